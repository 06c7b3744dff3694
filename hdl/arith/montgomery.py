"""Word-level Montgomery reduction for moduli that are 1 modulo 2^digit_bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import signed
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..module import Circuit, Module, Ports, words
from .modular import add_if_negative
from .product import Product


def montgomery_reduce(m: Circuit, value: Any, q: Sequence[Any], *, shift: int, digit_bits: int) -> Any:
    """value·2^−shift mod q, in [0, q), for 0 ≤ value < q·2^shift. `q` is a history."""
    # Write q = 1 + h·2^digit_bits, and let d be the low w ≤ digit_bits bits of t. Then t − d·q is a
    # multiple of 2^w, and the quotient is (t >> w) − d·h·2^(digit_bits − w): no inverse of q is needed.
    # After s bits in all, t = (value − D·q) / 2^s for some D < 2^s, so −q < t < q·2^(shift − s).
    t = value
    for stage, left in enumerate(range(shift, 0, -digit_bits)):
        bits = min(digit_bits, left)
        multiple = (t[:bits] * q[stage][digit_bits:]).shift_left(digit_bits - bits)
        t = m.register(t.shift_right(bits) - multiple, f"stage{stage}", signed(len(q[0]) + left - bits + 1))
    last = q[latency.montgomery_reducer(shift, digit_bits) - 1]
    return m.register(add_if_negative(m, t, last, "centred"), "residue")


@dataclass(frozen=True)
class MontgomeryReducer(Module):
    """o = i·2^−shift mod q, in [0, q), for i < q·2^shift."""

    width: int
    digit_bits: int
    shift: int

    @property
    def latency(self) -> int:
        return latency.montgomery_reducer(self.shift, self.digit_bits)

    def ports(self) -> dict[str, Member]:
        return {"i": In(self.width + self.shift), "q": In(self.latency * self.width), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        q = words(io.q, self.width)
        m.d.comb += io.o.eq(montgomery_reduce(m, io.i, q, shift=self.shift, digit_bits=self.digit_bits))


@dataclass(frozen=True)
class MontgomeryMultiplier(Module):
    """o = a·b·2^−width mod q, in [0, q), for any word a and b < q."""

    width: int
    digit_bits: int

    in_simulation = "shared"

    @property
    def latency(self) -> int:
        return latency.montgomery_multiplier(self.width, self.digit_bits)

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {"a": In(word), "b": In(word), "q": In(self.latency * word), "o": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        double = m.place(Product(self.width), "product", a=io.a, b=io.b).o
        reducer = MontgomeryReducer(self.width, self.digit_bits, self.width)
        m.d.comb += io.o.eq(m.place(reducer, "reducer", i=double, q=io.q[latency.PRODUCT * self.width :]).o)
