"""Barrett multiplication for moduli of any width up to the word's."""

from dataclasses import dataclass

from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..module import Circuit, Module, Ports, words
from .modular import subtract_if_possible
from .sums import new_sum


@dataclass(frozen=True)
class BarrettMultiplier(Module):
    """o = a·b mod q, in [0, q), for any word a and b < q, with q odd and at least 3.

    `q` is a history. `modulus_bits` is q's bit length and `reciprocal` is `tables.barrett_reciprocal`;
    they follow the operands by `MODULUS_BITS_AGE` and `RECIPROCAL_AGE` cycles.
    """

    width: int

    MODULUS_BITS_AGE = latency.PARTIAL_PRODUCTS
    RECIPROCAL_AGE = latency.PRODUCT

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {
            "a": In(word),
            "b": In(word),
            "q": In(latency.BARRETT * word),
            "modulus_bits": In(range(word + 1)),
            "reciprocal": In(word + 2),
            "o": Out(word),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        # Let q have n bits, W be the width, and x = a·b < 2^(n+W). The estimate of x/q is
        #     ⌊u·v / 2^(W+4)⌋,    u = ⌊x / 2^(n−3)⌋,    v = ⌊2^(n+W+1) / q⌋.
        # The floor in u loses less than 2^(n−3)/q ≤ 1/4, and that in v less than x/2^(n+W+1) < 1/2. The low
        # k = ⌊W/2⌋ + 1 bits of u are never multiplied by those of v, which saves a quarter of that product
        # and loses less than 2^(2k)/2^(W+4) ≤ 1/4. So the estimate is at most 1 below ⌊x/q⌋, and one
        # correction is enough. The textbook's constants lose up to 1 each, and need two.
        word, k, rows = self.width, self.width // 2 + 1, latency.PARTIAL_PRODUCTS
        q, v = words(io.q, word)[2 * latency.PRODUCT :], io.reciprocal
        double = new_sum(m, 2 * word, "x")
        double.add_product(io.a, io.b)
        x = double.result(rows)
        u = m.register(x.shift_left(3) >> io.modulus_bits, "u", word + 3)
        estimate = new_sum(m, 2 * word + 4 - k, "quotient")
        estimate.add_product(u[k:], v)
        estimate.add_product(u[:k], v[k:])
        quotient = estimate.result(latency.PRODUCT, low=word + 4 - k)

        # The remainder is below 2q, so the low W + 1 bits of each term determine it.
        remainder = new_sum(m, word + 1, "remainder")
        remainder.add(m.delay(x[: word + 1], 2 * latency.PRODUCT - rows, "low"))
        remainder.add_product(quotient, q[0], negative=True)
        for _ in range(rows):
            remainder.register()
        m.d.comb += io.o.eq(m.register(subtract_if_possible(remainder, q[rows]), "residue"))
