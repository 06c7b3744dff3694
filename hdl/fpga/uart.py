"""Bytes on a serial line: a start bit, 8 data bits from the lowest, and a stop bit."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Signal
from amaranth.lib.wiring import In, Member, Out

from ..module import Circuit, Module, Ports

_FRAME_BITS = 10


@dataclass(frozen=True)
class UartReceiver(Module):
    """`valid` is high for a cycle in the middle of a byte's stop bit. `rx` may be asynchronous.

    A start bit that does not last to its middle is ignored, and a byte without a stop bit is dropped.
    """

    cycles_per_bit: int

    def ports(self) -> dict[str, Member]:
        return {"rx": In(1), "valid": Out(1), "o": Out(8)}

    def build(self, m: Circuit, io: Ports) -> None:
        low = m.delay(~io.rx, 2, "synchronised", reset=True)
        left, timer = Signal(range(_FRAME_BITS + 1)), Signal(range(self.cycles_per_bit), reset_less=True)
        byte = Signal(8, reset_less=True)
        m.d.comb += io.o.eq(byte)
        with m.If(left == 0):
            m.d.sync += timer.eq(self.cycles_per_bit // 2 - 1)
            with m.If(low):
                m.d.sync += left.eq(_FRAME_BITS)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif((left == _FRAME_BITS) & ~low):
            m.d.sync += left.eq(0)
        with m.Else():
            m.d.sync += [timer.eq(self.cycles_per_bit - 1), left.eq(left - 1), byte.eq(Cat(byte[1:], ~low))]
            m.d.comb += io.valid.eq((left == 1) & ~low)


@dataclass(frozen=True)
class UartTransmitter(Module):
    """Takes `i` in a cycle with `valid` and `ready`. `tx` comes straight from a register."""

    cycles_per_bit: int

    def ports(self) -> dict[str, Member]:
        return {"valid": In(1), "i": In(8), "ready": Out(1), "tx": Out(1)}

    def build(self, m: Circuit, io: Ports) -> None:
        left, timer = Signal(range(_FRAME_BITS + 1)), Signal(range(self.cycles_per_bit), reset_less=True)
        bits, one = Signal(_FRAME_BITS - 1, init=1), Const(1, 1)
        m.d.comb += [io.ready.eq(left == 0), io.tx.eq(bits[0])]
        with m.If(io.ready):
            m.d.sync += timer.eq(self.cycles_per_bit - 1)
            with m.If(io.valid):
                m.d.sync += [left.eq(_FRAME_BITS), bits.eq(Cat(~one, io.i))]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self.cycles_per_bit - 1), left.eq(left - 1), bits.eq(Cat(bits[1:], one))]
