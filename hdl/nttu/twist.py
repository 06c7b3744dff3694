"""OF-Twist: twisting factors generated on the fly from starting values and common ratios."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.tables import NttuRow
from ..arith.montgomery import montgomery_reduce
from ..arith.product import product
from ..module import Circuit, Module, Ports, words
from ..ram import Ram
from ..unit import modulus_history
from .step import LEAD, Step


@dataclass(frozen=True)
class TwistGenerator(Module):
    """One lane's factors, in Montgomery form. It moves only on `step`, so a limb may have gaps.

    After a step, `factor` is `start` if `restart`, else `ratio` times the factor of d steps before,
    where d is the length of the loop through the multiplier: d progressions run interleaved.
    What is in the loop when the prime changes is never used, so `q` needs no history.
    """

    width: int
    digit_bits: int

    shared_in_simulation = True

    def ports(self) -> dict[str, Member]:
        word = self.width
        controls = {"step": In(1), "restart": In(1)}
        return controls | {"start": In(word), "ratio": In(word), "q": In(word), "factor": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        factor = Signal(self.width, name="current", reset_less=True)
        q = [io.q] * latency.montgomery_reducer(self.width, self.digit_bits)
        with m.If(io.step):
            double = product(m, factor, m.register(io.ratio, "held_ratio"))
            following = montgomery_reduce(m, double, q, shift=self.width, digit_bits=self.digit_bits)
            m.d.sync += factor.eq(Mux(io.restart, io.start, following))
        m.d.comb += io.factor.eq(factor)


@dataclass(frozen=True)
class Twist(Step):
    """Multiplies vector t of a limb by term t of each lane's geometric progression."""

    def build(self, m: Circuit, io: Ports) -> None:
        machine, word = self.machine, self.machine.word_bits
        progressions = latency.twist_progressions(machine)
        time = m.counter(machine.log_lanes, io.valid, "time")
        starting = m.wire(time < progressions, "starting")
        ratios = self.table_row(
            m, io, "ratios", NttuRow.TWIST_RATIOS, slice(None), io.valid & (time == 0), io.limb.table
        )
        ram = Ram(len(io.i), 2 * machine.prime_slots * progressions)
        starts = m.place(
            ram,
            "starts",
            write=io.load
            & (io.load_row >= NttuRow.TWIST_STARTS)
            & (io.load_row < NttuRow.TWIST_STARTS + progressions),
            write_address=(io.load_table * progressions + io.load_row - NttuRow.TWIST_STARTS)[
                : ram.address_bits
            ],
            write_data=io.load_data,
            read=io.valid & starting,
            read_address=(io.limb.table * progressions + time)[: ram.address_bits],
        ).read_data
        step, restart = m.register(io.valid, "step", reset=True), m.register(starting, "restart")
        modulus = m.history(io.limb.modulus, LEAD, "modulus")
        q = modulus_history(m, modulus[LEAD], self.latency)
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
                q=modulus[1],
            ).factor
            products.append(m.place(self.multiplier, f"lane{lane}", a=a, b=factor, q=q).o)
        m.d.comb += io.o.eq(Cat(products))
