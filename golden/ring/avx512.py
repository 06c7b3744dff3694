"""The costly functions of `fast` again, for processors that have AVX-512 with IFMA. They give the same bits.

Values stay below 8q between butterflies, so a prime must be below `PRIME_LIMIT`. A limb must have at least
`LEAST_DEGREE` words. Each loop is compiled on first use and cached on disk.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np

from . import reference
from .fast import add as add
from .fast import automorphism as automorphism
from .fast import centre as centre
from .fast import new_limb, quotients_of, zeros
from .fast import sub as sub
from .reference import Limb, Signed
from .vectors import LANES, Arrays, Variable, Vector, Words, emitted

PRIME_LIMIT = 1 << 61
LEAST_DEGREE = 1 << 10

# A narrow prime's values fit IFMA's 52 bits through a whole NTT, in which they grow by 2q at each stage.
_NARROW_LIMIT = 1 << 46

_LOG_LEAF = 6
_LEAF = 1 << _LOG_LEAF  # The words that pass the last stages together, in registers.

_TERMS = 8  # Products that one call of a loop sums.
_UNROLL = 4  # Vectors whose sums are formed side by side.
_STEP = _UNROLL * LANES

_Twiddle = tuple[Vector, Vector]


class _Butterflies:
    """Shoup's products by a twiddle w with its quotient ⌊w·2^64 / q⌋. Each is below `bound`."""

    def __init__(self, table: Words, quotients: Words, q: Vector, narrow: bool) -> None:
        self._table, self._quotients, self._narrow, self._q = table, quotients, narrow, q.everywhere()
        self._bound = self._q << (1 if narrow else 2)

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

    def finished(self, a: Vector, one: _Twiddle) -> Vector:
        """What the last `forward` gave, below q."""
        return self.reduced(self.times(a, one) if self._narrow else a.fold(self._bound))

    def between_vectors(self, v: list[Vector], group: Vector, inverse: bool) -> None:
        """The stages that pair the vectors `v` with each other. Together they are the group `group`."""
        stages = range(len(v).bit_length() - 1)
        for stage in reversed(stages) if inverse else stages:
            half = len(v) >> stage + 1
            for part in range(1 << stage):
                twiddle = self.twiddle((group << stage) + part)
                for i in range(2 * part * half, (2 * part + 1) * half):
                    v[i], v[i + half] = (self.inverse if inverse else self.forward)(
                        v[i], v[i + half], twiddle
                    )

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


def _pass(radix: int, inverse: bool) -> Any:
    """log2(radix) stages of one group of radix·stride words."""

    def body(out: Words, a: Words, start: Vector, stride: Vector, group: Vector, *prime: Any) -> None:
        butterflies = _Butterflies(*prime)
        with stride.loop(2 * LANES) as i:
            places = [[start + i + lane + stride * k for k in range(radix)] for lane in (0, LANES)]
            columns = [[a[place] for place in column] for column in places]
            for v in columns:
                butterflies.between_vectors(v, group, inverse)
            for column, v in zip(places, columns, strict=True):
                for place, vector in zip(column, v, strict=True):
                    out[place] = vector

    return emitted(body)


_forward_2, _forward_4, _inverse_2, _inverse_4 = (_pass(r, back) for back in (False, True) for r in (2, 4))


@emitted
def _forward_leaf(out: Words, start: Vector, group: Vector, *prime: Any) -> None:
    butterflies, v = _Butterflies(*prime), [out[start + i] for i in range(0, _LEAF, LANES)]
    butterflies.between_vectors(v, group, inverse=False)
    butterflies.within_vectors(v, group, inverse=False)
    one = butterflies.twiddle(group * 0)
    for i, vector in enumerate(v):
        out[start + LANES * i] = butterflies.finished(vector, one)


@emitted
def _inverse_leaf(out: Words, a: Words, start: Vector, group: Vector, *prime: Any) -> None:
    butterflies, v = _Butterflies(*prime), [a[start + i] for i in range(0, _LEAF, LANES)]
    butterflies.within_vectors(v, group, inverse=True)
    butterflies.between_vectors(v, group, inverse=True)
    for i, vector in enumerate(v):
        out[start + LANES * i] = vector


@emitted
def _scale(out: Words, length: Vector, k: Vector, quotient: Vector, q: Vector, narrow: bool) -> None:
    butterflies = _Butterflies(out, out, q, narrow)
    with length.loop(LANES) as i:
        out[i] = butterflies.reduced(butterflies.times(out[i], (k.everywhere(), quotient.everywhere())))


class _WeightedSum:
    """Shoup's method on a whole sum, Σ a·w - ⌊Σ a·w / q⌋·q, which needs each side only modulo 2^64.

    With a = high·2^32 + low and w·2^32 / q = whole + fraction, a·w / q is the integer high·whole, plus
    (low·whole + a·fraction) / 2^32. That rest is summed with 20 bits behind the point and always rounded
    down, so the remainder lies between 0 and 2q for any words a.
    """

    def __init__(self, q: Vector) -> None:
        self._q = q
        self._total, self._quotient, self._rest = (Variable(q.zero()) for _ in range(3))

    def add(self, a: Vector, weights: Words, index: Vector) -> None:
        w, whole, fraction = (weights.repeated(index * 3 + part) for part in range(3))
        self._total.set(self._total.get() + a * w)
        self._quotient.set(self._quotient.get() + (a >> 32) * (whole & 0xFFFF_FFFF))
        self._rest.set(self._rest.get().plus_high(a << 20, whole << 20).plus_high(a >> 12, fraction))

    def plus(self, c: Vector) -> Vector:
        remainder = self._total.get() - (self._quotient.get() + (self._rest.get() >> 20)) * self._q
        return (remainder.fold(self._q) + c).fold(self._q)


def _weighted(terms: Sequence[Vector], weights: Words, c: Vector, q: Vector) -> Vector:
    total, first = _WeightedSum(q.everywhere()), q * 0
    for index, term in enumerate(terms):
        total.add(term, weights, first + index)
    return total.plus(c)


@emitted
def _combine_loop(
    out: Words, length: Vector, limbs: Arrays, count: Vector, weights: Words, c: Words, q: Vector
) -> None:
    with length.loop(_STEP) as i:
        sums = {lane: _WeightedSum(q.everywhere()) for lane in range(0, _STEP, LANES)}
        with count.loop(1) as j:
            for lane, total in sums.items():
                total.add(limbs[j][i + lane], weights, j)
        for lane, total in sums.items():
            out[i + lane] = total.plus(c[i + lane])


@emitted
def _dot_loop(
    out: Words,
    length: Vector,
    a: Arrays,
    b: Arrays,
    count: Vector,
    powers: Words,
    c: Words,
    q: Vector,
    narrow: bool,
) -> None:
    """The products are summed exactly, in columns of weight 1, 2^52 and 2^104."""
    with length.loop(_STEP) as i:
        sums = {lane: [Variable(q.zero()) for _ in range(3 - narrow)] for lane in range(0, _STEP, LANES)}
        with count.loop(1) as j:
            for lane, columns in sums.items():
                x, y = a[j][i + lane], b[j][i + lane]
                parts = [(x, y, 0), (x >> 52, y, 1), (x, y >> 52, 1), (x >> 52, y >> 52, 2)]
                for u, v, column in parts[:1] if narrow else parts:
                    columns[column].set(columns[column].get().plus_low(u, v))
                    if column < 2:
                        columns[column + 1].set(columns[column + 1].get().plus_high(u, v))
        for lane, columns in sums.items():
            out[i + lane] = _weighted([column.get() for column in columns], powers, c[i + lane], q)


@emitted
def _affine_loop(out: Words, length: Vector, a: Words, b: Words, k: Words, c: Words, q: Vector) -> None:
    with length.loop(LANES) as i:
        out[i] = _weighted([a[i] + q.everywhere() - b[i]], k, c[i], q)


@emitted
def _reduce_loop(out: Words, length: Vector, a: Words, one: Words, wrap: Vector, q: Vector) -> None:
    """Read as unsigned, a negative word is too large by 2^64, which `wrap` takes off."""
    with length.loop(LANES) as i:
        out[i] = _weighted([a[i]], one, (q.zero() - (a[i] >> 63)) & wrap.everywhere(), q)


_word = numba.uint64
_out = _word[::1]
_in = numba.types.Array(_word, 1, "C", readonly=True)
_signed = numba.types.Array(numba.int64, 1, "C", readonly=True)
_several = numba.types.UniTuple(_in, _TERMS)


def _compiled(*kinds: Any) -> Callable[[Any], Callable[[], Any]]:
    """The function becomes one that returns it compiled. Fixed types make one version serve every call."""
    return lambda function: cache(lambda: numba.njit(numba.void(*kinds), nogil=True, cache=True)(function))


# Both transforms go depth first and two stages at a time, so that all but the outer stages stay in the
# nearest cache. The group of 2^bits words from `start` on has the twiddle (N + start) / 2^bits.


@_compiled(_out, _in, numba.int64, _in, _in, _word, numba.boolean)
def _ntt(out: Any, a: Any, log_degree: int, table: Any, quotients: Any, q: Any, narrow: bool) -> None:
    degree, odd = len(a), (log_degree - _LOG_LEAF) % 2
    if odd:
        _forward_2(out, a, 0, degree // 2, 1, table, quotients, q, narrow)
    for start in range(0, degree, _LEAF):
        for bits in range(log_degree - odd, _LOG_LEAF, -2):
            if start & (1 << bits) - 1 == 0:
                source, group = a if bits == log_degree else out, degree + start >> bits
                _forward_4(out, source, start, 1 << bits - 2, group, table, quotients, q, narrow)
        _forward_leaf(out, start, degree + start >> _LOG_LEAF, table, quotients, q, narrow)


@_compiled(_out, _in, _word, _word, numba.int64, _in, _in, _word, numba.boolean)
def _intt(
    out: Any, a: Any, k: Any, quotient: Any, log_degree: int, table: Any, quotients: Any, q: Any, narrow: bool
) -> None:
    degree = len(a)
    for start in range(0, degree, _LEAF):
        _inverse_leaf(out, a, start, degree + start >> _LOG_LEAF, table, quotients, q, narrow)
        bits, end = _LOG_LEAF + 2, start + _LEAF
        while bits <= log_degree and end & (1 << bits) - 1 == 0:
            group = degree + start >> bits
            _inverse_4(out, out, end - (1 << bits), 1 << bits - 2, group, table, quotients, q, narrow)
            bits += 2
    if (log_degree - _LOG_LEAF) % 2:
        _inverse_2(out, out, 0, degree // 2, 1, table, quotients, q, narrow)
    _scale(out, degree, k, quotient, q, narrow)


@_compiled(_out, _several, numba.int64, _in, _in, _word)
def _combine(out: Any, limbs: Any, count: int, weights: Any, c: Any, q: Any) -> None:
    _combine_loop(out, len(out), limbs, count, weights, c, q)


@_compiled(_out, _several, _several, numba.int64, _in, _in, _word, numba.boolean)
def _dot(out: Any, a: Any, b: Any, count: int, powers: Any, c: Any, q: Any, narrow: bool) -> None:
    _dot_loop(out, len(out), a, b, count, powers, c, q, narrow)


@_compiled(_out, _in, _in, _in, _in, _word)
def _affine(out: Any, a: Any, b: Any, k: Any, c: Any, q: Any) -> None:
    _affine_loop(out, len(out), a, b, k, c, q)


@_compiled(_out, _signed, _in, _word, _word)
def _reduce(out: Any, a: Any, one: Any, wrap: Any, q: Any) -> None:
    _reduce_loop(out, len(out), a, one, wrap, q)


@lru_cache(maxsize=256)
def _prime(q: int, degree: int, sign: int) -> tuple[Any, ...]:
    """The last arguments of a transform."""
    table, quotients = new_limb(degree), new_limb(degree)
    table[:] = reference.twiddles(q, degree, sign)
    quotients[:] = quotients_of(table, q)
    return degree.bit_length() - 1, table, quotients, np.uint64(q), q < _NARROW_LIMIT


@lru_cache(maxsize=1 << 14)
def _weights(weights: tuple[int, ...], q: int) -> Limb:
    """Each w, and w·2^32 / q as its whole part and 52 bits of its fraction."""
    return np.array([(w % q, *divmod((w % q << 84) // q, 1 << 52)) for w in weights], np.uint64).ravel()


def _dense(a: Limb | None, degree: int) -> Limb:
    return zeros(degree) if a is None else np.ascontiguousarray(a)


def _padded(limbs: Sequence[Limb]) -> tuple[Limb, ...]:
    dense = tuple(map(np.ascontiguousarray, limbs))
    return dense + dense[:1] * (_TERMS - len(dense))


def ntt(a: Limb, q: int) -> Limb:
    out = new_limb(len(a))
    _ntt()(out, np.ascontiguousarray(a), *_prime(q, len(a), 1))
    return out


def intt(a: Limb, q: int, k: int = 1) -> Limb:
    out, factor = new_limb(len(a)), k * (q - (q - 1) // len(a)) % q
    quotient = np.uint64((factor << 64) // q)
    _intt()(out, np.ascontiguousarray(a), np.uint64(factor), quotient, *_prime(q, len(a), -1))
    return out


def affine(a: Limb, b: Limb | None, k: int, c: Limb | None, q: int) -> Limb:
    out = new_limb(degree := len(a))
    _affine()(out, _dense(a, degree), _dense(b, degree), _weights((k,), q), _dense(c, degree), np.uint64(q))
    return out


def dot(a: Sequence[Limb], b: Sequence[Limb], c: Limb | None, q: int) -> Limb:
    out, powers = new_limb(len(a[0])), _weights((1, 1 << 52, 1 << 104), q)
    total = _dense(c, len(out))
    for j in range(0, len(a), _TERMS):
        x, y = a[j : j + _TERMS], b[j : j + _TERMS]
        _dot()(out, _padded(x), _padded(y), len(x), powers, total, np.uint64(q), q < 1 << 52)
        total = out
    return out


def combine(limbs: Sequence[Limb], weights: Sequence[int], q: int) -> Limb:
    out, total = new_limb(len(limbs[0])), zeros(len(limbs[0]))
    for j in range(0, len(limbs), _TERMS):
        part = tuple(weights[j : j + _TERMS])
        _combine()(out, _padded(limbs[j : j + _TERMS]), len(part), _weights(part, q), total, np.uint64(q))
        total = out
    return out


def reduce(a: Signed, q: int) -> Limb:
    out = new_limb(len(a))
    _reduce()(out, np.ascontiguousarray(a), _weights((1,), q), np.uint64(-(1 << 64) % q), np.uint64(q))
    return out
