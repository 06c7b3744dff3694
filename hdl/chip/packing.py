"""Between vectors and the rows of 64-bit words that a packed limb has off chip.

Each lane is packed by itself: its word t takes `word_bits` bits from bit t·word_bits of its own 64-bit words,
and zeros fill the last. So no wire crosses the lanes, and all lanes share one control.
"""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.encoding import WORD_BITS
from ...arch.machine import Machine
from ..module import Circuit, Module, Ports, words


@dataclass(frozen=True)
class UnpackingLane(Module):
    """With `step`, o becomes the word that starts in the last `spare` bits of the latest `i` to be `taken`.

    If they are fewer than a word, `taken` must be high, and the word goes on in the present `i`.
    """

    width: int

    def ports(self) -> dict[str, Member]:
        controls = {"step": In(1), "taken": In(1), "spare": In(range(WORD_BITS))}
        return {**controls, "i": In(WORD_BITS), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        with m.If(io.taken):
            earlier = m.register(io.i[1:], "earlier")
        with m.If(io.step):
            word = m.register((Cat(earlier, io.i) >> ~io.spare)[: self.width], "word")
        m.d.comb += io.o.eq(word)


@dataclass(frozen=True)
class PackingLane(Module):
    """With `step`, `i` joins the `filled` bits that wait, or zeros do if `flush`.

    With `full`, o becomes the first 64 of them, and the others go on waiting.
    """

    width: int

    def ports(self) -> dict[str, Member]:
        controls = dict.fromkeys(("step", "flush", "full"), In(1)) | {"filled": In(range(WORD_BITS))}
        return {**controls, "i": In(self.width), "o": Out(WORD_BITS)}

    def build(self, m: Circuit, io: Ports) -> None:
        waiting = Signal(WORD_BITS, reset_less=True)
        shifted = Mux(io.flush, 0, io.i) << io.filled
        joined = m.wire(Mux(io.filled.any(), waiting, 0) | shifted, "joined")
        with m.If(io.step):
            m.d.sync += waiting.eq(Mux(io.full, joined[WORD_BITS:], joined[:WORD_BITS]))
        with m.If(io.step & io.full):
            row = m.register(joined[:WORD_BITS], "row")
        m.d.comb += io.o.eq(row)


@dataclass(frozen=True)
class Unpacker(Module):
    """Gives a vector a cycle for as long as it has the bits.

    The row `i` waits with `valid` until it is `taken`. `step` says that vector `row` is on `o` in the next
    cycle.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        machine = self.machine
        return {
            "valid": In(1),
            "i": In(machine.lanes * WORD_BITS),
            **dict.fromkeys(("taken", "step"), Out(1)),
            "row": Out(machine.log_rows),
            "o": Out(machine.lanes * machine.word_bits),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        word, spare = self.machine.word_bits, Signal(range(WORD_BITS))
        enough = m.wire(spare >= word, "enough")
        m.d.comb += [
            io.step.eq(enough | io.valid),
            io.taken.eq(~enough & io.valid),
            io.row.eq(m.counter(len(io.row), io.step, "vectors")),
        ]
        with m.If(io.step):
            m.d.sync += spare.eq(Mux(io.row.all(), 0, spare - word))
        shared = {"step": io.step, "taken": io.taken, "spare": spare}
        lanes = enumerate(words(io.i, WORD_BITS))
        m.d.comb += io.o.eq(Cat(m.place(UnpackingLane(word), f"lane{n}", i=i, **shared).o for n, i in lanes))


@dataclass(frozen=True)
class Packer(Module):
    """After `start` it reads a limb, a vector in each cycle with `room`, and gives its stored rows.

    `read` asks for vector `row`, which is on `i` after `latency.operand_read` cycles. Each `reserve` promises
    a row on `o` with a later `give`. A limb that does not end with a row takes one more cycle, of zeros.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        machine = self.machine
        return {
            **dict.fromkeys(("start", "room"), In(1)),
            "i": In(machine.lanes * machine.word_bits),
            **dict.fromkeys(("read", "reserve", "give"), Out(1)),
            "row": Out(machine.log_rows),
            "o": Out(machine.lanes * WORD_BITS),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        machine, word = self.machine, self.machine.word_bits
        active, count, filled = Signal(), Signal(machine.log_rows + 1), Signal(range(WORD_BITS))
        step, flush = m.wire(active & io.room, "step"), m.wire(count[-1], "flush")
        last = m.wire(count == machine.rows - (machine.rows * word % WORD_BITS == 0), "last")
        full = m.wire(last | (filled >= WORD_BITS - word), "full")
        m.d.sync += active.eq(io.start | (active & ~(step & last)))
        with m.If(step):
            m.d.sync += [count.eq(Mux(last, 0, count + 1)), filled.eq(Mux(last, 0, filled + word))]

        def late(value: Value, name: str, *, reset: bool = False) -> Any:
            return m.delay(value, latency.operand_read(machine), name, reset=reset)

        shared = {"flush": late(flush, "flush"), "full": late(full, "full"), "filled": late(filled, "filled")}
        shared["step"] = late(step, "step", reset=True)
        lanes = enumerate(words(io.i, word))
        m.d.comb += [
            io.read.eq(step & ~flush),
            io.row.eq(count),
            io.reserve.eq(step & full),
            io.give.eq(m.register(shared["step"] & shared["full"], "given", reset=True)),
            io.o.eq(Cat(m.place(PackingLane(word), f"lane{n}", i=i, **shared).o for n, i in lanes)),
        ]
