"""The arithmetic of `vectorised` for AVX-512 with IFMA, which multiplies words of 52 bits."""

from collections.abc import Sequence

import numpy as np

from .fast import quotients_of
from .reference import Limb
from .vectors import LANES, Variable, Vector, Words

FEATURES = "avx512f", "avx512dq", "avx512ifma"

# A narrow prime's values fit IFMA's 52 bits through a whole NTT, in which they grow by 2q at each stage.
NARROW_TRANSFORM = 1 << 46
NARROW_PRODUCT = 1 << 52

WIDE_PRODUCTS = 8

# Vectors that are worked on side by side, to fill the pipelines.
COLUMNS_ABREAST = 2
SUMS_ABREAST = 4

_Twiddle = tuple[Vector, Vector]


class Butterflies:
    """Shoup's products by a twiddle w with its quotient ⌊w·2^64 / q⌋. Each is below `bound`."""

    def __init__(self, table: Words, quotients: Words, q: Vector, narrow: bool) -> None:
        self._table, self._quotients, self._narrow, self._q = table, quotients, narrow, q.everywhere()
        self._bound = self._q << (1 if narrow else 2)
        self._one = self.twiddle(q * 0)

    def twiddle(self, group: Vector, count: int = 1) -> _Twiddle:
        return self._table.repeated(group, count), self._quotients.repeated(group, count)

    def times(self, a: Vector, twiddle: _Twiddle) -> Vector:
        (w, quotient), zero = twiddle, a.zero()
        if self._narrow:
            estimate = zero.plus_high(a, quotient >> 12)
            return zero.plus_low(a, w).plus_low(estimate, zero - self._q) & (1 << 52) - 1
        # a has 12 + 52 bits and the quotient 52 + 12. Each of three products that are cut short or left out
        # costs the estimate less than 1, and so does the quotient's own rounding.
        top = a >> 52
        estimate = (top * (quotient >> 12)).plus_high(a, quotient >> 12).plus_high(top, quotient << 40)
        return a * w - estimate * self._q

    def forward(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        x, y = x if self._narrow else x.fold(self._bound), self.times(y, twiddle)
        return x + y, x + self._bound - y

    def inverse(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        return (x + y).fold(self._bound), self.times(x + self._bound - y, twiddle)

    def reduced(self, product: Vector) -> Vector:
        return (product if self._narrow else product.fold(self._q << 1)).fold(self._q)

    def entered(self, residue: Vector) -> Vector:
        return residue

    def finished(self, a: Vector) -> Vector:
        """What the last `forward` gave, below q. The twiddle of group 0 is 1."""
        return self.reduced(self.times(a, self._one) if self._narrow else a.fold(self._bound))

    def within_vectors(self, v: list[Vector], group: Vector, inverse: bool) -> None:
        """The last three stages, on two vectors at a time, which a perfect shuffle lines up for each.

        As in Pease's geometry, lane j then has the twiddle of group j mod m. Four shuffles restore the order.
        """
        order = [(2 * j if inverse else j // 2 + j % 2 * LANES) for j in range(LANES)]
        second = [j + (1 if inverse else LANES // 2) for j in order]
        for count in (8, 4, 2, 0) if inverse else (2, 4, 8, 0):
            for i in range(0, len(v), 2):
                x, y = v[i].shuffle(v[i + 1], order), v[i].shuffle(v[i + 1], second)
                if count:
                    twiddle = self.twiddle((group * (len(v) // 2) + i // 2) * count, count)
                    x, y = (self.inverse if inverse else self.forward)(x, y, twiddle)
                v[i], v[i + 1] = x, y


class WeightedSum:
    """Shoup's method on a whole sum, Σ a·w - ⌊Σ a·w / q⌋·q, which needs each side only modulo 2^64.

    With a = high·2^32 + low and w·2^32 / q = whole + fraction, a·w / q is the integer high·whole, plus
    (low·whole + a·fraction) / 2^32. That rest is summed with 20 bits behind the point and always rounded
    down, so the remainder lies between 0 and 2q for any words a.
    """

    def __init__(self, weights: Words, q: Vector, _narrow: bool = False) -> None:
        self._weights, self._q = weights, q.everywhere()
        self._total, self._quotient, self._rest = (Variable(q.zero()) for _ in range(3))

    def add(self, a: Vector, index: Vector) -> None:
        w, whole, fraction = (self._weights.repeated(index * 3 + part) for part in range(3))
        self._total.set(self._total.get() + a * w)
        self._quotient.set(self._quotient.get() + (a >> 32) * (whole & 0xFFFF_FFFF))
        self._rest.set(self._rest.get().plus_high(a << 20, whole << 20).plus_high(a >> 12, fraction))

    def residue(self) -> Vector:
        remainder = self._total.get() - (self._quotient.get() + (self._rest.get() >> 20)) * self._q
        return remainder.fold(self._q)

    def plus(self, c: Vector) -> Vector:
        return (self.residue() + c).fold(self._q)


class Products:
    """A sum of products, held exactly in columns of weight 1, 2^52 and 2^104, which are the `powers`."""

    def __init__(self, powers: Words, q: Vector, narrow: bool) -> None:
        self._powers, self._q, self._narrow = powers, q, narrow
        self._columns = [Variable(q.zero()) for _ in range(3 - narrow)]

    def add(self, x: Vector, y: Vector) -> None:
        columns, parts = self._columns, [(x, y, 0), (x >> 52, y, 1), (x, y >> 52, 1), (x >> 52, y >> 52, 2)]
        for u, v, column in parts[:1] if self._narrow else parts:
            columns[column].set(columns[column].get().plus_low(u, v))
            if column < 2:
                columns[column + 1].set(columns[column + 1].get().plus_high(u, v))

    def plus(self, c: Vector) -> Vector:
        total = WeightedSum(self._powers, self._q)
        for index, column in enumerate(self._columns):
            total.add(column.get(), self._q * 0 + index)
        return total.plus(c)


butterflies, products = Butterflies, Products


def twiddles(table: Limb, q: int, _narrow: bool) -> tuple[Limb, Limb]:
    return table, quotients_of(table, q)


def weights(values: Sequence[int], q: int, _limit: int = 0) -> tuple[Limb, bool]:
    """Each w, and w·2^32 / q as its whole part and 52 bits of its fraction. No sum counts as narrow."""
    parts = [(w % q, *divmod((w % q << 84) // q, 1 << 52)) for w in values]
    return np.array(parts, np.uint64).ravel(), False


def product_constants(q: int) -> Limb:
    return weights((1, 1 << 52, 1 << 104), q)[0]
