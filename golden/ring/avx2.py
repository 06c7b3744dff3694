"""The arithmetic of `vectorised` for AVX2, which multiplies words of 32 bits, and doubles with FMA.

A wide prime's products are put together from halves. A narrow prime's residues are held as doubles, in which
a product is exact as its rounded value plus the error of that rounding, and FMA gives the error.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import reference
from .reference import Limb
from .vectors import LANES, Variable, Vector, Words

FEATURES = "avx2", "fma"

# A narrow prime's values stay below 2^50 through a whole NTT, in which they grow by 3q/4 at each stage.
NARROW_TRANSFORM = NARROW_PRODUCT = 1 << 46

WIDE_PRODUCTS = 4

# A vector takes two of the sixteen registers, so more of them side by side would be spilled.
COLUMNS_ABREAST, SUMS_ABREAST = 1, 2

_HALF = 0xFFFF_FFFF

_Twiddle = tuple[Vector, ...]


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))


# From 2^52 to 2^53 the doubles are the integers, and their low bits count them.
_INTEGERS = _bits(2.0**52)
_SIGNED_INTEGERS = _bits(1.5 * 2.0**52)


def _as_real(a: Vector) -> Vector:
    """For words below 2^52."""
    return (a | _INTEGERS).real("fsub", a.zero() + _INTEGERS)


def _fold(a: Vector, bound: Vector) -> Vector:
    """[0, 2·bound) to [0, bound), for a bound below 2^63."""
    return (a - bound).unless_negative(a)


def _signed(a: Vector, b: Vector) -> Vector:
    return a.times_32(b, signed=True)


def _low_word(a: Vector, b: Vector) -> Vector:
    """a·b modulo 2^64."""
    return a.times_32(b) + ((a >> 32).times_32(b) + a.times_32(b >> 32) << 32)


class _Doubles:
    """Integers modulo a narrow prime, as doubles of either sign."""

    def __init__(self, q: Vector) -> None:
        self._q, self._magic = q.everywhere(), q.zero() + _SIGNED_INTEGERS
        self._minus_q = _as_real(self._q).real("fneg")
        self._inverse = (q.zero() + _bits(1)).real("fdiv", _as_real(self._q))

    def over_q(self, a: Vector) -> Vector:
        return a.real("fmul", self._inverse)

    def _less_multiple(self, a: Vector, x: Vector, y: Vector) -> Vector:
        """a less q times the integer that is nearest to x·y."""
        return x.real("fma", y, self._magic).real("fsub", self._magic).real("fma", self._minus_q, a)

    def remainder(self, a: Vector) -> Vector:
        """Within ±5q/8, for |a| below 2^50·q."""
        return self._less_multiple(a, a, self._inverse)

    def product(self, a: Vector, b: Vector, ratio: Vector | None = None) -> Vector:
        """Within ±3q/4, for |a| below 2^50 and |b| below q. Given `over_q(b)`, the result is ready sooner."""
        rounded = a.real("fmul", b)
        remainder = self.remainder(rounded) if ratio is None else self._less_multiple(rounded, a, ratio)
        return remainder.real("fadd", a.real("fma", b, rounded.real("fneg")))

    def residue(self, a: Vector) -> Vector:
        """The word in [0, q), for |a| below q."""
        signed = a.real("fadd", self._magic) - self._magic
        return signed.unless_negative(signed + self._q)


class _Butterflies(ABC):
    def __init__(self, *tables: Words) -> None:
        self._tables = tables

    def twiddle(self, group: Vector, count: int = 1) -> _Twiddle:
        """Those of `count` groups from `group` on, each for its share of the lanes."""
        lanes = [lane * count // LANES for lane in range(LANES)]
        return tuple(w.shuffle(w, lanes) for w in (table.repeated(group, count) for table in self._tables))

    @abstractmethod
    def forward(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]: ...

    @abstractmethod
    def inverse(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]: ...

    def within_vectors(self, v: list[Vector], group: Vector, inverse: bool) -> None:
        """The last three stages, on two vectors at a time.

        For each, one vector gathers the first words of the butterflies and one the second, both in order.
        From stage to stage that takes one instruction a register.
        """
        words = held = list(range(2 * LANES))
        for distance in (1, 2, 4, LANES) if inverse else (4, 2, 1, LANES):
            wanted, count = sorted(words, key=lambda word: word & distance), LANES // distance
            order, held = [held.index(word) for word in wanted], wanted
            for i in range(0, len(v), 2):
                x, y = v[i].shuffle(v[i + 1], order[:LANES]), v[i].shuffle(v[i + 1], order[LANES:])
                if distance < LANES:
                    twiddle = self.twiddle((group * (len(v) // 2) + i // 2) * count, count)
                    x, y = (self.inverse if inverse else self.forward)(x, y, twiddle)
                v[i], v[i + 1] = x, y


def _radix_bits(q: Any) -> Any:
    """The k of `_WideButterflies`: 32 for a prime within 2^30 of 2^61, and else 31."""
    return (q + (1 << 30) >> 61) + 31


class _WideButterflies(_Butterflies):
    """Signed words, and products by half a step of Montgomery's method, which takes 8 multiplications.

    With a = high·2^32 + low, a·w·2^k is congruent to low·W + high·V, where W = w·2^k and V = W·2^32 lie
    within ±q/2. The two tables hold W and V, each cut at bit k. Every part is a signed word of 32 bits, and
    so is the m for which taking off m·q clears the lower column's low half. The sum over 2^k is within
    ±bound, for a bound of (33 - k)·q, and every other value is within twice that.

    At k = 31 no column can overflow. But for a prime just below 2^61, 4q has no signed `high`. Such a prime's
    lower part is short, which makes room for k = 32.
    """

    def __init__(self, low_table: Words, high_table: Words, q: Vector) -> None:
        super().__init__(low_table, high_table)
        k, zero = _radix_bits(q), q * 0
        upper = (q >> k - 1) + 1 >> 1
        lower, worth = q - (upper << k), zero + 33 - k
        inverse = zero + 2 - lower  # Right in 22 bits, as q is 1 modulo 2^11. Newton's step doubles that.
        inverse = inverse * (zero + 2 - lower * inverse)
        self._q, self._bound = q.everywhere(), (q * worth).everywhere()
        self._lower, self._upper, self._inverse, self._worth = (
            word.everywhere().stored() for word in (lower, upper, inverse, worth)
        )

    def twiddle(self, group: Vector, count: int = 1) -> _Twiddle:
        w, v = super().twiddle(group, count)
        return w, v, w >> 32, v >> 32

    def entered(self, residue: Vector) -> Vector:
        return residue

    def times(self, a: Vector, twiddle: _Twiddle) -> Vector:
        high = a + (1 << 31) >> 32
        lower, upper = (_signed(a, w) + _signed(high, v) for w, v in (twiddle[:2], twiddle[2:]))
        m = lower.times_32(self._inverse)
        carry = _signed(lower - _signed(m, self._lower) >> 32, self._worth)
        return upper - _signed(m, self._upper) + carry

    def _halved(self, a: Vector) -> Vector:
        return a + a.by_sign(a.zero() - self._bound, self._bound)

    def forward(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        x, y = self._halved(x), self.times(y, twiddle)
        return x + y, x - y

    def inverse(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        return self._halved(x + y), self.times(x - y, twiddle)

    def reduced(self, product: Vector) -> Vector:
        return _fold(product.unless_negative(product + self._bound), self._q)

    def finished(self, a: Vector) -> Vector:
        return self.reduced(self._halved(a))


def _cut(table: Limb, q: int, k: int) -> Limb:
    """Each residue, centred, as upper·2^k + lower. The two signed parts are the halves of a word."""
    centred = reference.centre(table, q)
    upper = centred + (1 << k - 1) >> k
    return (upper << 32 | centred - (upper << k) & _HALF).view(np.uint64)


class _NarrowButterflies(_Butterflies):
    """The table holds doubles."""

    def __init__(self, table: Words, q: Vector) -> None:
        super().__init__(table)
        self._doubles = _Doubles(q)

    def twiddle(self, group: Vector, count: int = 1) -> _Twiddle:
        (w,) = super().twiddle(group, count)
        return w, self._doubles.over_q(w)

    def entered(self, residue: Vector) -> Vector:
        return _as_real(residue)

    def times(self, a: Vector, twiddle: _Twiddle) -> Vector:
        return self._doubles.product(a, *twiddle)

    def forward(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        y = self.times(y, twiddle)
        return x.real("fadd", y), x.real("fsub", y)

    def inverse(self, x: Vector, y: Vector, twiddle: _Twiddle) -> tuple[Vector, Vector]:
        return self._doubles.remainder(x.real("fadd", y)), self.times(x.real("fsub", y), twiddle)

    def reduced(self, product: Vector) -> Vector:
        return self._doubles.residue(product)

    def finished(self, a: Vector) -> Vector:
        return self.reduced(self._doubles.remainder(a))


def butterflies(first: Words, second: Words, q: Vector, narrow: bool) -> _Butterflies:
    return _NarrowButterflies(first, q) if narrow else _WideButterflies(first, second, q)


def twiddles(table: Limb, q: int, narrow: bool) -> tuple[Limb, Limb]:
    if narrow:
        reals = table.astype(np.float64).view(np.uint64)
        return reals, reals
    k = _radix_bits(q)
    low, high = (_cut(reference.mul(table, (1 << shift) % q, q), q, k) for shift in (k, k + 32))
    return low, high


def _column_count(narrow: bool) -> int:
    return 2 if narrow else 3


class WeightedSum:
    """Σ a·w modulo q, for up to eight words a of any size.

    With a = high·2^32 + low, a·w is congruent to low·w + high·(w·2^32 mod q). Both weights are cut into
    parts so short that each column of products adds up exactly in a word. The sum is below 2^36·q, so a
    double gives its quotient from its top 52 bits, and the remainder needs each side only modulo 2^64.
    """

    _HEADER = 3

    def __init__(self, weights: Words, q: Vector, narrow: bool) -> None:
        self._weights, self._q = weights, q
        self._columns = [Variable(q.zero()) for _ in range(_column_count(narrow))]

    def add(self, a: Vector, index: Vector) -> None:
        first = index * (2 * len(self._columns)) + self._HEADER
        for number, column in enumerate(self._columns):
            low, high = (self._weights.repeated(first + (2 * number + half)) for half in (0, 1))
            column.set(column.get() + a.times_32(low) + (a >> 32).times_32(high))

    def residue(self) -> Vector:
        bits, spare, ratio = (self._weights.repeated(self._q * 0 + i) for i in range(self._HEADER))
        columns, q = [column.get() for column in self._columns], self._q.everywhere()
        top, low = columns[0], columns[-1]
        for upwards, downwards in zip(columns[1:], columns[-2::-1], strict=True):
            top, low = (top >> bits) + upwards, (low << bits) + downwards
        quotient = _as_real(top >> spare).real("fma", ratio, q.zero() + _INTEGERS) - _INTEGERS
        remainder = low - _low_word(quotient, q)
        return remainder.unless_negative(remainder + q)

    def plus(self, c: Vector) -> Vector:
        return _fold(self.residue() + c, self._q.everywhere())


def weights(values: Sequence[int], q: int, limit: int) -> tuple[Limb, bool]:
    """Those of a `WeightedSum` of words below `limit`, and whether it is narrow: whether two columns hold it.

    A part's bits come first, then the top column's bits beyond 52 and the worth of the rest over q.
    """
    halves = [((w << half) % q, most) for w in values for half, most in ((0, _HALF), (32, limit - 1 >> 32))]
    bits = -(-q.bit_length() // 2)
    lower = sum(w % (1 << bits) * most for w, most in halves)
    narrow = max(lower, sum((w >> bits) * most for w, most in halves) + (lower >> bits)) < 1 << 64
    columns = _column_count(narrow)
    bits = -(-q.bit_length() // columns)
    spare = max(0, 36 + bits - 52)
    header = bits, spare, _bits((1 << (columns - 1) * bits + spare) / q)
    shifts = range(0, columns * bits, bits)
    parts = [((w << half) % q >> shift) % (1 << bits) for w in values for shift in shifts for half in (0, 32)]
    return np.array([*header, *parts], np.uint64), narrow


class _WideProducts:
    """A sum of up to `WIDE_PRODUCTS` products, held exactly in columns of weight 1, 2^31 and 2^62.

    Barrett's method reduces it. The quotient falls short by less than 6: by 2 for the columns that are cut to
    give the sum's top word, by 1 for the reciprocal, and by 3 for what is left out of the product of the two.
    """

    def __init__(self, constants: Words, q: Vector) -> None:
        self._constants, self._q = constants, q
        self._columns = [Variable(q.zero()) for _ in range(3)]

    def add(self, x: Vector, y: Vector) -> None:
        (x0, x1), (y0, y1) = ((word & _HALF >> 1, word >> 31) for word in (x, y))
        parts = x0.times_32(y0), x0.times_32(y1) + x1.times_32(y0), x1.times_32(y1)
        for column, part in zip(self._columns, parts, strict=True):
            column.set(column.get() + part)

    def plus(self, c: Vector) -> Vector:
        low, middle, high = (column.get() for column in self._columns)
        *shifts, r0, r1 = (self._constants.repeated(self._q * 0 + i) for i in range(5))
        top, q = (low >> shifts[0]) + (middle >> shifts[1]) + (high << shifts[2]), self._q.everywhere()
        quotient = (top >> 32).times_32(r1) + ((top >> 32).times_32(r0) >> 32) + (top.times_32(r1) >> 32)
        remainder = c + low + (middle << 31) + (high << 62) - _low_word(quotient, q)
        return _fold(_fold(_fold(remainder, q << 2), q << 1), q)


def product_constants(q: int) -> Limb:
    """For a prime above 2^s, the shifts that divide each column by 2^s, and the halves of 2^(s + 64) / q."""
    s = q.bit_length() - 1
    reciprocal = (1 << s + 64) // q
    return np.array([s, max(0, s - 31), 62 - s, reciprocal & _HALF, reciprocal >> 32], np.uint64)


class _NarrowProducts:
    def __init__(self, q: Vector) -> None:
        self._doubles, self._total = _Doubles(q), Variable(q.zero())

    def add(self, x: Vector, y: Vector) -> None:
        self._total.set(self._total.get().real("fadd", self._doubles.product(_as_real(x), _as_real(y))))

    def plus(self, c: Vector) -> Vector:
        return self._doubles.residue(self._doubles.remainder(self._total.get().real("fadd", _as_real(c))))


def products(constants: Words, q: Vector, narrow: bool) -> _WideProducts | _NarrowProducts:
    return _NarrowProducts(q) if narrow else _WideProducts(constants, q)
