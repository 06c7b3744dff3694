"""Between the bytes of the line and the words of a message, as `arch.uart` defines them."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import uart
from ...arch.fpga import HOST_WORD_BITS
from ..module import Circuit, Module, Ports

_BYTES = HOST_WORD_BITS // 8

# CRC-32, lowest bit first. A message with its own checksum leaves the residue in the register.
_POLYNOMIAL, _START, _RESIDUE = 0xEDB88320, 0xFFFFFFFF, 0xDEBB20E3


def _crc_after(m: Circuit, crc: Signal, byte: Any) -> Any:
    value = m.wire(crc ^ byte, "crc_0")
    for step in range(1, 9):
        value = m.wire(value[1:] ^ Mux(value[0], _POLYNOMIAL, 0), f"crc_{step}")
    return value


@dataclass(frozen=True)
class RequestReader(Module):
    """Each word of a request, its checksum included, is on `word` from `valid` until the next byte.

    `end` is high for a cycle after a request that is not empty, with `intact` if it is whole words and
    its checksum is right.
    """

    def ports(self) -> dict[str, Member]:
        outputs = dict.fromkeys(("valid", "end", "intact"), Out(1))
        return {"byte_valid": In(1), "byte": In(8), "word": Out(HOST_WORD_BITS), **outputs}

    def build(self, m: Circuit, io: Ports) -> None:
        escaped, begun, count = Signal(), Signal(), Signal(range(_BYTES))
        crc, word = Signal(32, init=_START), Signal(HOST_WORD_BITS, name="gathered", reset_less=True)
        byte = m.wire(Mux(escaped, Mux(io.byte == uart.ESCAPED_END, uart.END, uart.ESCAPE), io.byte), "plain")
        following = _crc_after(m, crc, byte)
        m.d.comb += io.word.eq(word)
        m.d.sync += [io.valid.eq(0), io.end.eq(0), io.intact.eq((crc == _RESIDUE) & (count == 0) & ~escaped)]
        with m.If(io.byte_valid):
            m.d.sync += [escaped.eq(io.byte == uart.ESCAPE), begun.eq(io.byte != uart.END)]
            with m.If(io.byte == uart.END):
                m.d.sync += [io.end.eq(begun), count.eq(0), crc.eq(_START)]
            with m.Elif(io.byte != uart.ESCAPE):
                m.d.sync += [word.eq(Cat(word[8:], byte)), crc.eq(following)]
                m.d.sync += [count.eq(count + 1), io.valid.eq(count == _BYTES - 1)]


@dataclass(frozen=True)
class ReplyWriter(Module):
    """Takes `word` in a cycle with `valid` and `ready`, and sends the checksum after the `last` one."""

    def ports(self) -> dict[str, Member]:
        inputs = dict.fromkeys(("valid", "last", "byte_ready"), In(1))
        return {**inputs, "word": In(HOST_WORD_BITS), "ready": Out(1), "byte_valid": Out(1), "byte": Out(8)}

    def build(self, m: Circuit, io: Ports) -> None:
        left, closing, closed = Signal(range(_BYTES + 1)), Signal(), Signal()
        crc, word = Signal(32, init=_START), Signal(HOST_WORD_BITS, name="unsent", reset_less=True)
        following = _crc_after(m, crc, io.byte)
        m.d.comb += [io.byte_valid.eq(left != 0), io.byte.eq(word[:8]), io.ready.eq((left == 0) & ~closing)]
        with m.If(io.byte_valid):
            with m.If(io.byte_ready):
                m.d.sync += [left.eq(left - 1), word.eq(word[8:]), crc.eq(Mux(closed, _START, following))]
        with m.Elif(closing):
            m.d.sync += [left.eq(_BYTES), word.eq(~crc), closing.eq(0), closed.eq(1)]
        with m.Elif(io.valid):
            m.d.sync += [left.eq(_BYTES), word.eq(io.word), closing.eq(io.last), closed.eq(0)]
