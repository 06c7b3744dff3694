"""Word-level Montgomery reduction for moduli that are 1 modulo 2^digit_bits."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.hdl import Value
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..module import Circuit, Module, Ports, words
from .modular import add_if_negative
from .product import Product
from .sums import new_sum


def montgomery_reduce(m: Circuit, value: Value, q: Sequence[Value], *, shift: int, digit_bits: int) -> Value:
    """value·2^−shift mod q, in [0, q), for 0 ≤ value < q·2^shift. `q` is a history."""
    # Write q = 1 + h·2^digit_bits, and let d be the low w ≤ digit_bits bits of t. Then t − d·q is a
    # multiple of 2^w, and the quotient is (t >> w) − d·h·2^(digit_bits − w): no inverse of q is needed.
    # After s bits in all, t = (value − D·q) / 2^s for some D < 2^s, so −q < t < q·2^(shift − s).
    # Only the next digit is resolved in each cycle. The rest of t may stay in carry-save form.
    sizes = [min(digit_bits, left) for left in range(shift, 0, -digit_bits)]
    t = new_sum(m, len(q[0]) + shift + 1, "t")
    t.add(value)
    digit = t.take_low(sizes[0])
    for stage, bits in enumerate(sizes):
        t.add_product(digit, q[stage][digit_bits:], shift=digit_bits - bits, negative=True)
        if stage + 1 < len(sizes):
            digit = m.register(t.take_low(sizes[stage + 1]), f"digit{stage + 1}")
        t.register()
    last = q[latency.montgomery_reducer(shift, digit_bits) - 1]
    return m.register(add_if_negative(m, t.result(), last, "corrected"), "residue")


@dataclass(frozen=True)
class MontgomeryReducer(Module):
    """o = i·2^−shift mod q, in [0, q), for i < q·2^shift and q = 1 modulo 2^digit_bits.

    `q` is a history.
    """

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
    """o = a·b·2^−width mod q, in [0, q), for any word a and b < q, with q = 1 modulo 2^digit_bits.

    `q` is a history.
    """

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
