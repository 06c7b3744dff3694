"""The multiply-add unit."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ..arch import latency
from ..arch.controls import Addend, Factor
from .arith.barrett import BarrettMultiplier
from .arith.modular import modular_add, modular_subtract
from .arith.sums import add
from .module import Circuit, Module, Ports, words
from .unit import Unit, modulus_history

_ADDING = latency.MODULAR_ADD + latency.BARRETT
"""Cycles from a lane's operands to the addition that follows the product."""


@dataclass(frozen=True)
class MaduLane(Module):
    """One lane. `q` is a history; `valid` and `accumulate` follow the operands by `_ADDING` cycles."""

    width: int

    in_simulation = "shared"

    def ports(self) -> dict[str, Member]:
        word, barrett = self.width, BarrettMultiplier(self.width).members
        return {
            **{operand: In(word) for operand in ("a", "b", "c", "scalar")},
            "factor": In(Factor),
            "addend": In(Addend),
            "valid": In(1),
            "accumulate": In(1),
            "q": In((_ADDING + 1) * word),
            "modulus_bits": barrett["modulus_bits"],
            "reciprocal": barrett["reciprocal"],
            "o": Out(word),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        word, q = self.width, words(io.q, self.width)
        subtrahend = Mux(io.factor == Factor.DIFFERENCE_TIMES_SCALAR, io.b, 0)
        right = Mux(io.factor == Factor.A, 1, Mux(io.factor == Factor.A_TIMES_B, io.b, io.scalar))
        product = m.place(
            BarrettMultiplier(word),
            "multiplier",
            a=m.delay(modular_subtract(m, io.a, subtrahend, q[0]), latency.MODULAR_ADD, "left"),
            b=m.delay(right, latency.MODULAR_ADD, "right"),
            q=Cat(q[latency.MODULAR_ADD : _ADDING]),
            modulus_bits=io.modulus_bits,
            reciprocal=io.reciprocal,
        ).o

        # −0 becomes q here; the sum is still below 2q, which is all that the addition needs.
        plain = Mux(io.addend == Addend.C, io.c, Mux(io.addend == Addend.SCALAR, io.scalar, 0))
        negated = add(m, q[0], io.c, word, "minus_c", negative=True)
        addend = m.delay(Mux(io.addend == Addend.MINUS_C, negated, plain), _ADDING, "addend")
        result = Signal(word, reset_less=True)
        total = modular_add(m, product, Mux(io.accumulate, result, addend), q[_ADDING])
        with m.If(io.valid):
            m.d.sync += result.eq(total)
        m.d.comb += io.o.eq(result)


@dataclass(frozen=True)
class Madu(Unit):
    """A product (`Factor`) plus an addend (`Addend`) modulo `i_modulus`, at one vector a cycle.

    Every field may change in every cycle. Operands and results are in [0, modulus). `i_modulus_bits` is
    the modulus's bit length, and `i_reciprocal` is `tables.barrett_reciprocal`. The result of an input
    with `i_partial` is not output; it serves as `Addend.PREVIOUS` for the next.
    """

    @property
    def latency(self) -> int:
        return latency.madu(self.machine)

    def ports(self) -> dict[str, Member]:
        lane = MaduLane(self.machine.word_bits).members
        return {
            "i_valid": In(1),
            **{f"i_{operand}": In(self.vector_bits) for operand in "abc"},
            **{f"i_{field}": lane[field] for field in ("scalar", "factor", "addend")},
            "i_partial": In(1),
            "i_modulus": In(self.machine.word_bits),
            "i_modulus_bits": lane["modulus_bits"],
            "i_reciprocal": lane["reciprocal"],
            "o_valid": Out(1),
            "o_data": Out(self.vector_bits),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        word, start = self.machine.word_bits, latency.MODULAR_ADD
        shared = {
            "scalar": io.i_scalar,
            "factor": io.i_factor,
            "addend": io.i_addend,
            "valid": m.delay(io.i_valid, _ADDING, "valid", reset=True),
            "accumulate": m.delay(io.i_addend == Addend.PREVIOUS, _ADDING, "accumulate"),
            "q": modulus_history(m, io.i_modulus, _ADDING + 1),
            "modulus_bits": m.delay(io.i_modulus_bits, start + BarrettMultiplier.MODULUS_BITS_AGE, "bits"),
            "reciprocal": m.delay(io.i_reciprocal, start + BarrettMultiplier.RECIPROCAL_AGE, "reciprocal"),
        }
        operands = zip(words(io.i_a, word), words(io.i_b, word), words(io.i_c, word), strict=True)
        results = [
            m.place(MaduLane(word), f"lane{lane}", a=a, b=b, c=c, **shared).o
            for lane, (a, b, c) in enumerate(operands)
        ]
        m.d.comb += [
            io.o_valid.eq(m.delay(io.i_valid & ~io.i_partial, self.latency, "final", reset=True)),
            io.o_data.eq(Cat(results)),
        ]
