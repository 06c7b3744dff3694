"""OF-Twist: twisting factors generated on the fly from starting values and common ratios."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.tables import NttuRow, twist_rows
from ..arith.montgomery import montgomery_reduce
from ..arith.product import product
from ..module import Circuit, Module, Ports, any_of, words
from ..ram import Ram
from ..unit import modulus_history
from .step import LEAD, Step, by_round


@dataclass(frozen=True)
class TwistGenerator(Module):
    """One lane's factors, in Montgomery form. It moves only on `step`, so a limb may have gaps.

    After a step, `factor` is `start` if `restart`, else `ratio` times the factor of d steps before,
    where d is the length of the loop through the multiplier: d progressions run interleaved.
    What is in the loop when the prime changes is never used, so `q` needs no history.
    """

    width: int
    digit_bits: int

    in_simulation = "shared"

    def ports(self) -> dict[str, Member]:
        word = self.width
        controls = {"step": In(1), "restart": In(1)}
        return controls | {"start": In(word), "ratio": In(word), "q": In(word), "factor": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        factor = Signal(self.width, name="fed_back")
        q = [io.q] * latency.montgomery_reducer(self.width, self.digit_bits)
        with m.enabled_by(io.step):
            double = product(m, factor, m.register(io.ratio, "held_ratio"))
            following = montgomery_reduce(m, double, q, shift=self.width, digit_bits=self.digit_bits)
            m.d.comb += factor.eq(m.register(Mux(io.restart, io.start, following), "current"))
        m.d.comb += io.factor.eq(factor)


@dataclass(frozen=True)
class Twist(Step):
    """The twists that follow the transforms of `rounds`.

    After round j, vector t of a limb is multiplied by term t div lanes^j of each lane's geometric
    progression. So the generators step once in lanes^j vectors.
    """

    rounds: range

    def _loading(self, io: Ports, first_row: int, rows: int) -> tuple[Any, Any]:
        """Whether the row being loaded is one of each twist's `rows` from `first_row`, and its address."""
        hits, addresses = [], []
        for index, ntt_round in enumerate(self.rounds):
            first = first_row + ntt_round * twist_rows(self.machine)
            hits.append((io.load_row >= first) & (io.load_row - first < rows))
            addresses.append(Mux(hits[-1], index * rows + io.load_row - first, 0))
        return io.load & any_of(hits), io.load_table * (len(self.rounds) * rows) + any_of(addresses)

    def build(self, m: Circuit, io: Ports) -> None:
        machine, word, rounds = self.machine, self.machine.word_bits, self.rounds
        progressions, bits = latency.twist_progressions(machine), machine.log_lanes
        time = m.counter(machine.log_rows, io.valid, "time")
        term = m.wire(by_round(io.limb, rounds, lambda j: time[j * bits :]), "term")
        between_steps = by_round(io.limb, rounds, lambda j: time & (1 << j * bits) - 1)
        stepping = m.wire(io.valid & (between_steps == 0), "stepping")
        starting = m.wire(term < progressions, "starting")
        twist = m.wire(io.limb.table * len(rounds) + by_round(io.limb, rounds, rounds.index), "twist")

        def table(name: str, first_row: int, rows: int, read: Any, address: Any) -> Any:
            ram = Ram(len(io.i), 2 * machine.prime_slots * len(rounds) * rows)
            write, write_address = self._loading(io, first_row, rows)
            return m.place(
                ram,
                name,
                write=write,
                write_address=write_address[: ram.address_bits],
                write_data=io.load_data,
                read=read,
                read_address=address[: ram.address_bits],
            ).read_data

        ratios = table("ratios", NttuRow.TWIST_RATIOS, 1, io.valid & (time == 0), twist)
        starts = table(
            "starts", NttuRow.TWIST_STARTS, progressions, stepping & starting, twist * progressions + term
        )
        step, restart = m.register(stepping, "step", reset=True), m.register(starting, "restart")
        modulus = m.register(io.limb.modulus, "modulus")
        q = modulus_history(m, modulus, self.latency, wait=LEAD - 1)
        generator, products = TwistGenerator(word, machine.digit_bits), []
        columns = zip(words(io.i, word), words(starts, word), words(ratios, word), strict=True)
        for lane, (a, start, ratio) in enumerate(columns):
            factor = m.place(
                generator,
                f"generator{lane}",
                step=step,
                restart=restart,
                start=start,
                ratio=ratio,
                q=modulus,
            ).factor
            products.append(m.place(self.multiplier, f"lane{lane}", a=a, b=factor, q=q).o)
        m.d.comb += io.o.eq(Cat(products))
