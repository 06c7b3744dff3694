"""The NTT pipeline: two transforms across the lanes, each of which a limb may pass several times."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import Machine
from ...arch.tables import nttu_row_bits
from ..basic import place_select
from ..module import Circuit, Ports, words
from ..unit import Unit
from .step import LEAD, Step, by_round, limb_layout
from .transform import LaneTransform
from .transpose import Transpose
from .twist import Twist
from .weighting import Lift, Weighting


class _Stream(NamedTuple):
    """`valid` and `limb` run `LEAD` cycles ahead of `vector`."""

    valid: Any
    limb: Any
    vector: Any

    def later(self, m: Circuit, name: str, cycles: int, vector: Any) -> "_Stream":
        valid = m.delay(self.valid, cycles, f"{name}_valid", reset=True)
        return _Stream(valid, m.delay(self.limb, cycles, f"{name}_limb"), vector)


class _Pipeline:
    """Places the steps of one unit."""

    def __init__(self, m: Circuit, io: Ports, machine: Machine) -> None:
        self._m, self._io, self._machine = m, io, machine
        self._last = machine.ntt_rounds - 1

    def _place(self, step: Step, name: str, stream: _Stream) -> Ports:
        io, row_bits = self._io, nttu_row_bits(self._machine)
        return self._m.place(
            step,
            name,
            load=io.load_valid,
            load_table=io.load_address[row_bits:],
            load_row=io.load_address[:row_bits],
            load_data=io.load_data,
            valid=stream.valid,
            limb=stream.limb,
            i=stream.vector,
        )

    def through(self, step: Step, name: str, stream: _Stream) -> _Stream:
        return stream.later(self._m, name, step.latency, self._place(step, name, stream).o)

    def _lanes_for(self, ntt_round: int, vector: Any) -> Any:
        """A transpose leaves a short round's digit in the low bits of the lane's number. It goes on top."""
        lanes, points = words(vector, self._machine.word_bits), 1 << self._machine.round_bits(ntt_round)
        return vector if points == len(lanes) else Cat(lanes[digit::points] for digit in range(points))

    def _merge(self, name: str, rounds: range, entering: _Stream, returning: _Stream) -> _Stream:
        """The limbs that enter for the first of `rounds`, and those that return for the others."""
        m, sources = self._m, [entering.vector, self._lanes_for(rounds[1], returning.vector)]
        if self._machine.round_bits(rounds[-1]) != self._machine.round_bits(rounds[1]):
            sources.append(self._lanes_for(rounds[-1], returning.vector))
        again = m.wire(returning.valid & (returning.limb.round < rounds.stop), f"{name}_again")
        source = by_round(returning.limb, rounds[1:], lambda j: len(sources) - 1 if j == rounds[-1] else 1)
        choice = m.wire(Mux(again, source, 0), f"{name}_choice", range(len(sources)))
        vector = place_select(m, f"{name}_merge", m.delay(choice, LEAD, f"{name}_choice"), sources)
        limb = Mux(again, returning.limb.as_value(), entering.limb.as_value())
        merged = _Stream(entering.valid | again, m.wire(limb, f"{name}_next", entering.limb.shape()), None)
        return merged.later(m, f"{name}_merge", latency.MERGE, vector)

    def rounds(self, name: str, rounds: range, stream: _Stream) -> _Stream:
        """One transform that makes all of `rounds`. A twist and a transpose follow all but the NTT's last."""
        m, machine = self._m, self._machine
        turning = range(rounds.start, min(rounds.stop, self._last))
        last_bits = machine.round_bits(rounds[-1])
        short = last_bits if last_bits < machine.log_lanes else None
        stream = stream._replace(vector=self._lanes_for(rounds.start, stream.vector))
        if not turning:
            return self.through(LaneTransform(machine, stages=short), name, stream)

        turned = _Stream(*(Signal.like(x, name=f"{name}_turned_{n}") for n, x in stream._asdict().items()))
        if len(rounds) > 1:
            stream = self._merge(name, rounds, stream, turned)
        transform = LaneTransform(machine, tap=short)
        results = self._place(transform, name, stream)
        finishing = stream.limb.round == self._last if self._last in rounds else Const(0)
        onward = stream._replace(valid=stream.valid & ~finishing).later(m, name, transform.latency, results.o)
        valid, limb, vector = self.through(Twist(machine, turning), f"{name}_twist", onward)
        out = m.place(Transpose(machine, turning), f"{name}_transpose", i_valid=valid, i_limb=limb, i=vector)
        m.d.comb += [turned.valid.eq(out.o_valid), turned.limb.eq(out.o_limb), turned.vector.eq(out.o)]
        if self._last in rounds:
            cycles, vector = latency.lane_transform(machine, last_bits), results.short if short else results.o
            return stream._replace(valid=stream.valid & finishing).later(m, f"{name}_last", cycles, vector)
        if len(rounds) > 1:
            return turned._replace(valid=turned.valid & (turned.limb.round == rounds.stop))
        return turned


@dataclass(frozen=True)
class Nttu(Unit):
    """scalar·NTT(lift(limb)) or scalar·INTT(limb), at one vector a cycle.

    A limb is `rows` vectors; in either form, index t + rows·l is on lane l of vector t. The fields
    beside `i_data` hold for the whole limb, and the next limb may follow at once with other ones:
    both directions flow the same way through the same butterflies. Where N is above lanes², a limb takes
    several passes, and `i_ready` is low from its last vector until the unit has room for the next.

    `i_slot` picks the tables (`tables.nttu_table`) of the prime `i_modulus`. `i_scalar` is in Montgomery
    form; on an INTT it is BConv's first step. Input words above `i_threshold` have `i_offset` added
    (`tables.lift_offset`), and need not be reduced. Output words are in [0, modulus).
    """

    @property
    def latency(self) -> int:
        return latency.nttu(self.machine)

    def ports(self) -> dict[str, Member]:
        word, slots = self.machine.word_bits, self.machine.prime_slots
        return {
            "load_valid": In(1),
            "load_address": In(range(2 * slots << nttu_row_bits(self.machine))),
            "load_data": In(self.vector_bits),
            "i_valid": In(1),
            **({"i_ready": Out(1)} if self.machine.ntt_passes > 1 else {}),
            "i_data": In(self.vector_bits),
            "i_slot": In(range(slots)),
            "i_inverse": In(1),
            "i_modulus": In(word),
            "i_scalar": In(word),
            "i_threshold": In(word),
            "i_offset": In(word),
            "o_valid": Out(1),
            "o_data": Out(self.vector_bits),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        machine, pipeline = self.machine, _Pipeline(m, io, self.machine)
        limb: Any = Signal(limb_layout(machine))
        m.d.comb += [
            limb.table.eq(Cat(io.i_inverse, io.i_slot)),
            limb.modulus.eq(io.i_modulus),
            limb.scalar.eq(io.i_scalar),
        ]
        offset = m.register(io.i_offset, "offset")
        lifted = Cat(
            m.place(Lift(machine.word_bits), f"lift{lane}", i=word, threshold=io.i_threshold, offset=offset).o
            for lane, word in enumerate(words(io.i_data, machine.word_bits))
        )
        stream = _Stream(self._taken(m, io), limb, lifted)
        stream = pipeline.through(Weighting(machine, True), "entry", stream)
        stream = pipeline.rounds("rows", range(machine.ntt_passes), stream)
        stream = pipeline.rounds("columns", range(machine.ntt_passes, machine.ntt_rounds), stream)
        valid, _, vector = pipeline.through(Weighting(machine, False), "exit", stream)
        m.d.comb += [io.o_valid.eq(m.delay(valid, LEAD, "leaving", reset=True)), io.o_data.eq(vector)]

    def _taken(self, m: Circuit, io: Ports) -> Any:
        """Whether this cycle's input counts. The first transform is not free during a limb's later passes."""
        pause = latency.nttu_period(self.machine) - self.machine.rows
        if not pause:
            return io.i_valid
        waiting, taken = Signal(range(pause + 1)), m.wire(io.i_valid & io.i_ready, "taken")
        last = taken & m.counter(self.machine.log_rows, taken, "row").all()
        m.d.sync += waiting.eq(Mux(last, pause, waiting - waiting.any()))
        m.d.comb += io.i_ready.eq(waiting == 0)
        return taken
