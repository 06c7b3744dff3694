"""One lane of BConvU: an output-stationary systolic array with one shared reducer."""

from dataclasses import dataclass

from amaranth.hdl import Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import COLUMNS
from ..arith.montgomery import MontgomeryReducer
from ..arith.sums import new_sum
from ..basic import Delay, place_select
from ..module import Circuit, Module, Ports, words


@dataclass(frozen=True)
class Mac(Module):
    """`COLUMNS` sums that take turns: total is a·b plus, unless `restart`, the total of a turn ago.

    `restart` follows the operands by `latency.PARTIAL_PRODUCTS` cycles, and `total` by one more. The product
    has no adder of its own: the ASIC target keeps it in carry-save form until it meets the sum.
    """

    width: int
    guard_bits: int

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {"a": In(word), "b": In(word), "restart": In(1), "total": Out(2 * word + self.guard_bits)}

    def build(self, m: Circuit, io: Ports) -> None:
        total = Signal.like(io.total, name="newest", reset_less=True)
        oldest = m.delay(total, COLUMNS - 1, "older")
        running = new_sum(m, len(total), "running")
        running.add_product(io.a, io.b)
        for _ in range(latency.PARTIAL_PRODUCTS):
            running.register()
        running.add(Mux(io.restart, 0, oldest))
        m.d.sync += total.eq(running.result())
        m.d.comb += io.total.eq(total)


@dataclass(frozen=True)
class BconvLane(Module):
    """MAC k sees the input 1 + k·COLUMNS cycles late, so the MACs finish one after another, and each
    has the reducer to itself while its sums pass.

    `factors` and `restarts` have a word and a bit per MAC. `finished` picks the MAC for the reducer.
    """

    width: int
    digit_bits: int
    guard_bits: int
    macs: int

    in_simulation = "shared"

    @property
    def reducer(self) -> MontgomeryReducer:
        return MontgomeryReducer(self.width, self.digit_bits, self.width + self.guard_bits)

    def ports(self) -> dict[str, Member]:
        return {
            "i": In(self.width),
            "factors": In(self.macs * self.width),
            "restarts": In(self.macs),
            "finished": In(range(max(2, self.macs))),
            "q": self.reducer.members["q"],
            "o": Out(self.width),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        word, totals = io.i, []
        mac = Mac(self.width, self.guard_bits)
        for k, factor in enumerate(words(io.factors, self.width)):
            word = m.place(Delay(self.width, COLUMNS if k else 1), f"buffer{k}", i=word).o
            totals.append(m.place(mac, f"mac{k}", a=word, b=factor, restart=io.restarts[k]).total)
        total = place_select(m, "write_back", io.finished, totals)
        m.d.comb += io.o.eq(m.place(self.reducer, "reducer", i=total, q=io.q).o)
