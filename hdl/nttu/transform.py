"""The cyclic NTT across the lanes of a vector. NTT and INTT differ only in its twiddles."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Value
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.tables import NttuRow, bit_reverse
from ..arith.modular import modular_add, modular_subtract
from ..basic import Delay
from ..module import Circuit, Module, Ports, words
from ..unit import modulus_history
from .step import LEAD, Step


@dataclass(frozen=True)
class Butterfly(Module):
    """(x, y) = (a + b, a − b) mod q, after `latency.MODULAR_ADD`. `a` comes `early` cycles before `b`."""

    width: int
    early: int

    in_simulation = "shared"

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {"a": In(word), "b": In(word), "q": In(word), "x": Out(word), "y": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        a = m.delay(io.a, self.early, "a")
        m.d.comb += [
            io.x.eq(m.delay(modular_add(m, a, io.b, io.q), latency.MODULAR_ADD, "x")),
            io.y.eq(m.delay(modular_subtract(m, a, io.b, io.q), latency.MODULAR_ADD, "y")),
        ]


def _in_order(lanes: list[Value], stages: int) -> Value:
    """After `stages` stages, as many top bits of a lane's number are reversed."""
    run = len(lanes) >> stages
    return Cat(lanes[bit_reverse(lane // run, stages) * run + lane % run] for lane in range(len(lanes)))


@dataclass(frozen=True)
class LaneTransform(Step):
    """o[k] = Σ_n i[n]·ω^(n·k), with both vectors in natural order.

    Cooley–Tukey: stage s has 2^s groups of lanes, and group g multiplies its upper half by twiddle g.
    Twiddle 0 is 1, so the first group of every stage has no multipliers.

    The first s stages alone are transforms of 2^s points over the top s bits of the lane's number, side by
    side. With `stages`, only so many are built. With `tap`, `short` is the result of so many.
    """

    stages: int | None = None
    tap: int | None = None

    @property
    def latency(self) -> int:
        return latency.lane_transform(self.machine, self.stages or self.machine.log_lanes)

    def ports(self) -> dict[str, Member]:
        ports = super().ports()
        return ports | {"short": ports["o"]} if self.tap else ports

    def build(self, m: Circuit, io: Ports) -> None:
        word, stages = self.machine.word_bits, self.stages or self.machine.log_lanes
        valid = m.history(io.valid, self.latency, "valid", reset=True)
        table = m.history(io.limb.table, self.latency, "table")
        modulus = m.delay(io.limb.modulus, LEAD - 1, "modulus")
        lanes, age = words(io.i, word), 0
        for stage in range(stages):
            wait = self.multiplier.latency if stage else 0
            q = modulus_history(m, modulus, wait + latency.MODULAR_ADD, f"q{stage}", wait=1)
            twiddles = [None]
            if stage:
                bits = slice(word, word << stage)
                row = self.table_row(
                    m, io, f"twiddles{stage}", NttuRow.TWIDDLES, bits, valid[age], table[age]
                )
                for group, twiddle in enumerate(words(row, word), 1):
                    twiddles.append(m.place(Delay(word), f"twiddle{stage}_{group}", i=twiddle).o)
            half = self.machine.lanes >> (stage + 1)
            for group, twiddle in enumerate(twiddles):
                for low in range(2 * half * group, 2 * half * group + half):
                    name, b = f"{stage}_{low}", lanes[low + half]
                    if twiddle is not None:
                        b = m.place(self.multiplier, f"multiply{name}", a=b, b=twiddle, q=q[: wait * word]).o
                    elif wait:
                        b = m.place(Delay(word, wait), f"bypass{name}", i=b).o
                    pair = m.place(
                        Butterfly(word, wait),
                        f"butterfly{name}",
                        a=lanes[low],
                        b=b,
                        q=q.word_select(wait, word),
                    )
                    lanes[low], lanes[low + half] = pair.x, pair.y
            modulus, age = q[-word:], age + wait + latency.MODULAR_ADD
            if stage + 1 == self.tap:
                m.d.comb += io.short.eq(_in_order(lanes, stage + 1))
        m.d.comb += io.o.eq(_in_order(lanes, stages))
