"""The four-step NTT pipeline."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.tables import nttu_row_bits
from ..module import Circuit, Ports, words
from ..unit import Unit
from .step import LEAD, Step, limb_layout
from .transform import LaneTransform
from .transpose import Transpose
from .twist import Twist
from .weighting import Lift, Weighting


@dataclass(frozen=True)
class Nttu(Unit):
    """scalar·NTT(lift(limb)) or scalar·INTT(limb), at one vector a cycle.

    A limb is `lanes` vectors; in either form, index t + lanes·l is on lane l of vector t. The fields
    beside `i_data` hold for the whole limb, and the next limb may follow at once with other ones:
    both directions flow the same way through the same butterflies.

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
        machine, row_bits = self.machine, nttu_row_bits(self.machine)

        def through(steps: dict[str, Step], valid: Any, limb: Any, vector: Any) -> tuple[Any, Any, Any]:
            for name, step in steps.items():
                vector = m.place(
                    step,
                    name,
                    load=io.load_valid,
                    load_table=io.load_address[row_bits:],
                    load_row=io.load_address[:row_bits],
                    load_data=io.load_data,
                    valid=valid,
                    limb=limb,
                    i=vector,
                ).o
                valid = m.delay(valid, step.latency, f"{name}_valid", reset=True)
                limb = m.delay(limb, step.latency, f"{name}_limb")
            return valid, limb, vector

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
        before = {"entry": Weighting(machine, True), "rows": LaneTransform(machine), "twist": Twist(machine)}
        after = {"columns": LaneTransform(machine), "exit": Weighting(machine, False)}
        valid, limb, vector = through(before, io.i_valid, limb, lifted)
        turned = m.place(Transpose(machine), "transpose", i_valid=valid, i_limb=limb, i=vector)
        valid, _, vector = through(after, turned.o_valid, turned.o_limb, turned.o)
        m.d.comb += [io.o_valid.eq(m.delay(valid, LEAD, "leaving", reset=True)), io.o_data.eq(vector)]
