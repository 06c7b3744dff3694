"""The costly functions of `fast` again, in vector instructions, AVX-512 or AVX2. They give the same bits.

This module has the loops. Their arithmetic comes from `avx512` or `avx2`, whichever the processor runs
faster, and each has a cheaper form for narrow primes. Values span up to 8q between butterflies, so a prime
must be below `PRIME_LIMIT`. A limb must have at least `LEAST_DEGREE` words. Each loop is compiled on first
use, and cached on disk for this processor.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from . import avx2, avx512, reference, vectors
from .fast import add as add
from .fast import automorphism as automorphism
from .fast import centre as centre
from .fast import sub as sub
from .fast import zeros
from .memory import new_limb
from .reference import Limb, Signed
from .vectors import LANES, Arrays, Vector, Words, emitted, has_features

PRIME_LIMIT = 1 << 61
LEAST_DEGREE = 1 << 10

_isa: Any = avx512 if has_features(avx512.FEATURES) else avx2
AVAILABLE = has_features(_isa.FEATURES)

_LOG_LEAF = 6
_LEAF = 1 << _LOG_LEAF  # The words that pass the last stages together, in registers.

_TERMS = 8  # Products that one call of a loop sums.
_STEP = _isa.SUMS_ABREAST * LANES


def _twiddles(butterflies: Any, group: Vector, count: int) -> list[list[Any]]:
    """Those of each stage among `count` vectors, which together are the group `group`."""
    stages = range(count.bit_length() - 1)
    return [[butterflies.twiddle((group << stage) + part) for part in range(1 << stage)] for stage in stages]


def _between_vectors(butterflies: Any, v: list[Vector], twiddles: list[list[Any]], inverse: bool) -> None:
    """The stages that pair the vectors `v` with each other."""
    butterfly = butterflies.inverse if inverse else butterflies.forward
    for stage in reversed(twiddles) if inverse else twiddles:
        half = len(v) // len(stage) // 2
        for part, twiddle in enumerate(stage):
            for i in range(2 * part * half, (2 * part + 1) * half):
                v[i], v[i + half] = butterfly(v[i], v[i + half], twiddle)


def _pass(radix: int, *, inverse: bool = False, first: bool = False) -> Any:
    """log2(radix) stages of one group of radix·stride words. The `first` of a transform reads residues."""

    def body(out: Words, a: Words, start: Vector, stride: Vector, group: Vector, *prime: Any) -> None:
        butterflies = _isa.butterflies(*prime)
        twiddles, step = _twiddles(butterflies, group, radix), _isa.COLUMNS_ABREAST * LANES
        with stride.loop(step) as i:
            places = [[start + i + lane + stride * k for k in range(radix)] for lane in range(0, step, LANES)]
            columns = [[butterflies.entered(a[p]) if first else a[p] for p in column] for column in places]
            for v in columns:
                _between_vectors(butterflies, v, twiddles, inverse)
            for column, v in zip(places, columns, strict=True):
                for place, vector in zip(column, v, strict=True):
                    out[place] = vector

    return emitted(body)


_first_2, _first_4, _forward_4 = _pass(2, first=True), _pass(4, first=True), _pass(4)
_inverse_2, _inverse_4 = _pass(2, inverse=True), _pass(4, inverse=True)


@emitted
def _forward_leaf(out: Words, start: Vector, group: Vector, *prime: Any) -> None:
    butterflies, v = _isa.butterflies(*prime), [out[start + i] for i in range(0, _LEAF, LANES)]
    _between_vectors(butterflies, v, _twiddles(butterflies, group, len(v)), inverse=False)
    butterflies.within_vectors(v, group, inverse=False)
    for i, vector in enumerate(v):
        out[start + LANES * i] = butterflies.finished(vector)


@emitted
def _inverse_leaf(out: Words, a: Words, start: Vector, group: Vector, *prime: Any) -> None:
    butterflies, v = _isa.butterflies(*prime), [a[start + i] for i in range(0, _LEAF, LANES)]
    v = list(map(butterflies.entered, v))
    butterflies.within_vectors(v, group, inverse=True)
    _between_vectors(butterflies, v, _twiddles(butterflies, group, len(v)), inverse=True)
    for i, vector in enumerate(v):
        out[start + LANES * i] = vector


@emitted
def _scale(out: Words, length: Vector, *constant: Any) -> None:
    butterflies = _isa.butterflies(*constant)
    k = butterflies.twiddle(length * 0)
    with length.loop(LANES) as i:
        out[i] = butterflies.reduced(butterflies.times(out[i], k))


def _times(a: Vector, weight: Words, c: Vector, q: Vector, narrow: bool) -> Vector:
    total = _isa.WeightedSum(weight, q, narrow)
    total.add(a, q * 0)
    return total.plus(c)


@emitted
def _combine_loop(out: Words, length: Vector, limbs: Arrays, count: Vector, *weights: Any) -> None:
    with length.loop(_STEP) as i:
        sums = {lane: _isa.WeightedSum(*weights) for lane in range(0, _STEP, LANES)}
        with count.loop(1) as j:
            for lane, total in sums.items():
                total.add(limbs[j][i + lane], j)
        for lane, total in sums.items():
            out[i + lane] = total.residue()


@emitted
def _dot_loop(out: Words, length: Vector, a: Arrays, b: Arrays, count: Vector, c: Words, *prime: Any) -> None:
    with length.loop(_STEP) as i:
        sums = {lane: _isa.products(*prime) for lane in range(0, _STEP, LANES)}
        with count.loop(1) as j:
            for lane, total in sums.items():
                total.add(a[j][i + lane], b[j][i + lane])
        for lane, total in sums.items():
            out[i + lane] = total.plus(c[i + lane])


@emitted
def _affine_loop(
    out: Words, length: Vector, a: Words, b: Words, c: Words, k: Words, q: Vector, narrow: bool
) -> None:
    with length.loop(LANES) as i:
        out[i] = _times(a[i] + q.everywhere() - b[i], k, c[i], q, narrow)


@emitted
def _reduce_loop(
    out: Words, length: Vector, a: Words, wrap: Vector, one: Words, q: Vector, narrow: bool
) -> None:
    """Read as unsigned, a negative word is too large by 2^64, which `wrap` takes off."""
    with length.loop(LANES) as i:
        out[i] = _times(a[i], one, (q.zero() - (a[i] >> 63)) & wrap.everywhere(), q, narrow)


_word = numba.uint64
_out = _word[::1]
_in = numba.types.Array(_word, 1, "C", readonly=True)
_signed = numba.types.Array(numba.int64, 1, "C", readonly=True)
_several = numba.types.UniTuple(_in, _TERMS)
_constants = _in, _word, numba.boolean  # An array of them, their prime, and whether that is narrow.

# numba's cache watches this file alone, so the names of the loops tell which sources their instructions had.
_EDITION = f"{zlib.crc32(Path(vectors.__file__).read_bytes() + Path(_isa.__file__).read_bytes()):08x}"


def _compiled(*kinds: Any) -> Callable[[Any], Callable[[], Any]]:
    """The function becomes one that returns it compiled. Fixed types make one version serve every call."""

    def decorate(function: Any) -> Callable[[], Any]:
        function.__qualname__ += f"_{_EDITION}"
        return cache(lambda: numba.njit(numba.void(*kinds), nogil=True, cache=True)(function))

    return decorate


# Both transforms go depth first and two stages at a time, so that all but the outer stages stay in the
# nearest cache. The group of 2^bits words from `start` on has the twiddle (N + start) / 2^bits. A twiddle is
# a word of each of two tables, in a form that the arithmetic chooses, and so is the inverse's last factor k.


@_compiled(_out, _in, numba.int64, _in, _in, _word, numba.boolean)
def _ntt(out: Any, a: Any, log_degree: int, first: Any, second: Any, q: Any, narrow: bool) -> None:
    degree, odd = len(a), (log_degree - _LOG_LEAF) % 2
    if odd:
        _first_2(out, a, 0, degree // 2, 1, first, second, q, narrow)
    else:
        _first_4(out, a, 0, degree // 4, 1, first, second, q, narrow)
    for start in range(0, degree, _LEAF):
        for bits in range(log_degree - 2 + odd, _LOG_LEAF, -2):
            if start & (1 << bits) - 1 == 0:
                group = degree + start >> bits
                _forward_4(out, out, start, 1 << bits - 2, group, first, second, q, narrow)
        _forward_leaf(out, start, degree + start >> _LOG_LEAF, first, second, q, narrow)


@_compiled(_out, _in, _in, _in, numba.int64, _in, _in, _word, numba.boolean)
def _intt(
    out: Any, a: Any, k0: Any, k1: Any, log_degree: int, first: Any, second: Any, q: Any, narrow: bool
) -> None:
    degree = len(a)
    for start in range(0, degree, _LEAF):
        _inverse_leaf(out, a, start, degree + start >> _LOG_LEAF, first, second, q, narrow)
        bits, end = _LOG_LEAF + 2, start + _LEAF
        while bits <= log_degree and end & (1 << bits) - 1 == 0:
            group = degree + start >> bits
            _inverse_4(out, out, end - (1 << bits), 1 << bits - 2, group, first, second, q, narrow)
            bits += 2
    if (log_degree - _LOG_LEAF) % 2:
        _inverse_2(out, out, 0, degree // 2, 1, first, second, q, narrow)
    _scale(out, degree, k0, k1, q, narrow)


@_compiled(_out, _several, numba.int64, *_constants)
def _combine(out: Any, limbs: Any, count: int, weights: Any, q: Any, narrow: bool) -> None:
    _combine_loop(out, len(out), limbs, count, weights, q, narrow)


@_compiled(_out, _several, _several, numba.int64, _in, *_constants)
def _dot(out: Any, a: Any, b: Any, count: int, c: Any, constants: Any, q: Any, narrow: bool) -> None:
    _dot_loop(out, len(out), a, b, count, c, constants, q, narrow)


@_compiled(_out, _in, _in, _in, *_constants)
def _affine(out: Any, a: Any, b: Any, c: Any, k: Any, q: Any, narrow: bool) -> None:
    _affine_loop(out, len(out), a, b, c, k, q, narrow)


@_compiled(_out, _signed, _word, *_constants)
def _reduce(out: Any, a: Any, wrap: Any, one: Any, q: Any, narrow: bool) -> None:
    _reduce_loop(out, len(out), a, wrap, one, q, narrow)


@lru_cache(maxsize=256)
def _prime(q: int, degree: int, sign: int) -> tuple[Any, ...]:
    """The last arguments of a transform."""
    first, second, narrow = new_limb(degree), new_limb(degree), q < _isa.NARROW_TRANSFORM
    first[:], second[:] = _isa.twiddles(reference.twiddles(q, degree, sign), q, narrow)
    return degree.bit_length() - 1, first, second, np.uint64(q), narrow


@lru_cache(maxsize=1 << 14)
def _factor(k: int, q: int) -> tuple[Limb, Limb]:
    return _isa.twiddles(np.array([k], np.uint64), q, q < _isa.NARROW_TRANSFORM)


@lru_cache(maxsize=1 << 14)
def _weights(weights: tuple[int, ...], q: int, limit: int = 1 << 64) -> tuple[Any, ...]:
    """The last arguments of a weighted sum of words below `limit`."""
    table, narrow = _isa.weights(weights, q, limit)
    return table, np.uint64(q), narrow


@lru_cache(maxsize=256)
def _modulus(q: int) -> tuple[Any, ...]:
    """The last arguments of a sum of products."""
    return _isa.product_constants(q), np.uint64(q), q < _isa.NARROW_PRODUCT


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
    _intt()(out, np.ascontiguousarray(a), *_factor(factor, q), *_prime(q, len(a), -1))
    return out


def affine(a: Limb, b: Limb | None, k: int, c: Limb | None, q: int) -> Limb:
    out = new_limb(degree := len(a))
    _affine()(out, _dense(a, degree), _dense(b, degree), _dense(c, degree), *_weights((k,), q))
    return out


def dot(a: Sequence[Limb], b: Sequence[Limb], c: Limb | None, q: int) -> Limb:
    out = new_limb(len(a[0]))
    total, terms = _dense(c, len(out)), _TERMS if q < _isa.NARROW_PRODUCT else _isa.WIDE_PRODUCTS
    for j in range(0, len(a), terms):
        x, y = a[j : j + terms], b[j : j + terms]
        _dot()(out, _padded(x), _padded(y), len(x), total, *_modulus(q))
        total = out
    return out


def combine(limbs: Sequence[Limb], weights: Sequence[int], q: int) -> Limb:
    """The words of `limbs` must be below `PRIME_LIMIT`."""
    total = None
    for j in range(0, len(limbs), _TERMS):
        out, part = new_limb(len(limbs[0])), tuple(weights[j : j + _TERMS])
        _combine()(out, _padded(limbs[j : j + _TERMS]), len(part), *_weights(part, q, PRIME_LIMIT))
        total = out if total is None else add(total, out, q)
    assert total is not None
    return total


def reduce(a: Signed, q: int) -> Limb:
    out = new_limb(len(a))
    _reduce()(out, np.ascontiguousarray(a), np.uint64(-(1 << 64) % q), *_weights((1,), q))
    return out
