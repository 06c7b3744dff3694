"""The two ends of the NTTU pipeline."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux
from amaranth.lib.wiring import In, Member, Out

from ...arch.tables import NttuRow
from ..basic import place_select
from ..module import Circuit, Module, Ports, words
from ..ram import Ram
from ..unit import modulus_history
from .step import LEAD, Step


@dataclass(frozen=True)
class Lift(Module):
    """o = i + offset if i > threshold, else i; `LEAD` cycles later. `offset` follows `i` by a cycle."""

    width: int

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {"i": In(word), "threshold": In(word), "offset": In(word), "o": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        negative = m.register(io.i > io.threshold, "negative")
        lifted = (m.register(io.i, "word") + Mux(negative, io.offset, 0))[: self.width]
        m.d.comb += io.o.eq(m.delay(lifted, LEAD - 1, "lifted"))


@dataclass(frozen=True)
class Weighting(Step):
    """Multiplies coefficients by their lanes' negacyclic weights, and evaluations by the limb's scalar.

    The pipeline's `entry` sees coefficients in an NTT, and its exit sees them in an INTT. The product
    also reduces any word modulo the limb's prime, which completes a lift.
    """

    entry: bool

    def build(self, m: Circuit, io: Ports) -> None:
        word = self.machine.word_bits
        weighted = io.limb.table[0] != self.entry
        weights = m.place(
            Ram(len(io.i), self.machine.prime_slots),
            "weights",
            write=io.load & (io.load_row == NttuRow.WEIGHTS) & (io.load_table[0] != self.entry),
            write_address=io.load_table[1:],
            write_data=io.load_data,
            read=io.valid & weighted,
            read_address=io.limb.table[1:],
        ).read_data
        use_weight, scalar = m.register(weighted, "use_weight"), m.register(io.limb.scalar, "scalar")
        q = modulus_history(m, io.limb.modulus, self.latency, wait=LEAD)
        products = []
        for lane, (a, weight) in enumerate(zip(words(io.i, word), words(weights, word), strict=True)):
            factor = place_select(m, f"factor{lane}", use_weight, [scalar, weight])
            products.append(m.place(self.multiplier, f"lane{lane}", a=a, b=factor, q=q).o)
        m.d.comb += io.o.eq(Cat(products))
