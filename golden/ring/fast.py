"""The hot functions of `reference`, compiled by numba. They give the same bits and release the GIL.

Values stay below 4q between butterflies, so a prime must be below `PRIME_LIMIT`. Each loop is compiled
on first use and cached on disk.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from . import reference
from .memory import new_limb
from .reference import Limb, Signed

PRIME_LIMIT = 1 << 62

# Products that one call of a loop sums. Each count is compiled apart.
_DOT_TERMS = 4
_COMBINE_TERMS = 8

# Words in a vectorised inner loop: enough to hide its start, and few enough to stay in the nearest cache.
_RUN = 512

_compiled: Any = numba.njit(nogil=True, cache=True, error_model="numpy")
_word = np.uint64


def _emit_mac(_typing: Any, a: Any, b: Any, high: Any, low: Any) -> Any:
    """(high, low) + a·b in 128 bits, as (high, low). numba has no type that wide, but LLVM does."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, narrow = ir.IntType(128), ir.IntType(64)
        a, b, high, low = (builder.zext(argument, wide) for argument in arguments)
        total = builder.add(builder.mul(a, b), builder.or_(builder.shl(high, wide(64)), low))
        halves = builder.trunc(builder.lshr(total, wide(64)), narrow), builder.trunc(total, narrow)
        return context.make_tuple(builder, signature.return_type, halves)

    word = numba.uint64
    return numba.types.UniTuple(word, 2)(word, word, word, word), emit


_mac: Any = intrinsic(_emit_mac)


@_compiled
def _shoup(a: Any, w: Any, quotient: Any, q: Any) -> Any:
    """a·w mod q in [0, 2q), for any word a and quotient = ⌊w·2^64 / q⌋."""
    return a * w - _mac(a, quotient, _word(0), _word(0))[0] * q


@_compiled
def _fold(a: Any, bound: Any) -> Any:
    """[0, 2·bound) to [0, bound). If a - bound wraps around, it is the larger of the two."""
    return min(a, a - bound)


@_compiled
def _reduce_wide(high: Any, low: Any, modulus: Any) -> Any:
    q, one_quotient, radix, radix_quotient = modulus
    total = _shoup(high, radix, radix_quotient, q) + _shoup(low, _word(1), one_quotient, q)
    return _fold(_fold(total, q + q), q)


@_compiled
def _shoup_narrow(a: Any, w: Any, quotient: Any, q: Any) -> Any:
    """`_shoup` for vector units, which have no 128-bit product. Its estimate is short by up to 2 more."""
    shift, mask = _word(32), _word(0xFFFF_FFFF)
    a_high, high = a >> shift, quotient >> shift
    estimate = a_high * high + (a_high * (quotient & mask) >> shift) + ((a & mask) * high >> shift)
    return _fold(a * w - estimate * q, q + q)


# The NTT has Pease's constant geometry: every stage pairs word j with word j + N/2, and writes the results
# side by side. Unlike the in-place form, its last stages vectorise as well as its first. Each stage rotates
# the index by a bit, so the final order is the usual one, and butterfly j has the twiddle of group j mod m.


@_compiled
def _forward_run(out: Any, xs: Any, ys: Any, table: Any, quotients: Any, q: Any) -> None:
    for j in range(len(table)):
        x, y = _fold(xs[j], q + q), _shoup_narrow(ys[j], table[j], quotients[j], q)
        out[2 * j], out[2 * j + 1] = x + y, x - y + q + q


@_compiled
def _inverse_run(xs: Any, ys: Any, a: Any, table: Any, quotients: Any, q: Any) -> None:
    for j in range(len(table)):
        x, y = a[2 * j], a[2 * j + 1]
        xs[j], ys[j] = _fold(x + y, q + q), _shoup_narrow(x - y + q + q, table[j], quotients[j], q)


@_compiled
def _ntt(out: Any, spare: Any, a: Any, table: Any, quotients: Any, bounds: Any, q: Any) -> None:
    half, stages = len(a) // 2, len(bounds) - 1
    for stage in range(stages):
        first, last, b = bounds[stage], bounds[stage + 1], out if (stages - stage) % 2 else spare
        for j in range(0, half, last - first):
            _forward_run(b[2 * j :], a[j:], a[half + j :], table[first:last], quotients[first:], q)
        a = b
    for i in range(len(out)):
        out[i] = _fold(_fold(out[i], q + q), q)


@_compiled
def _intt(out: Any, spare: Any, a: Any, table: Any, quotients: Any, bounds: Any, k: Any, q: Any) -> None:
    half = len(a) // 2
    for stage in range(len(bounds) - 2, -1, -1):
        first, last, b = bounds[stage], bounds[stage + 1], spare if stage % 2 else out
        for j in range(0, half, last - first):
            _inverse_run(b[j:], b[half + j :], a[2 * j :], table[first:last], quotients[first:], q)
        a = b
    for i in range(len(out)):
        out[i] = _fold(_shoup_narrow(out[i], k[0], k[1], q), q)


@_compiled
def _add(out: Any, a: Any, b: Any, q: Any) -> None:
    for i in range(len(out)):
        out[i] = _fold(a[i] + b[i], q)


@_compiled
def _sub(out: Any, a: Any, b: Any, q: Any) -> None:
    for i in range(len(out)):
        out[i] = _fold(a[i] + q - b[i], q)


@_compiled
def _affine(out: Any, a: Any, b: Any, c: Any, k: Any, quotient: Any, q: Any) -> None:
    for i in range(len(out)):
        out[i] = _fold(_fold(_shoup(a[i] + q - b[i], k, quotient, q), q) + c[i], q)


@_compiled
def _dot(out: Any, a: Any, b: Any, c: Any, modulus: Any) -> None:
    for i in range(len(out)):
        high, low = _word(0), c[i]
        for j in range(len(a)):
            high, low = _mac(a[j][i], b[j][i], high, low)
        out[i] = _reduce_wide(high, low, modulus)


@_compiled
def _combine(out: Any, limbs: Any, words: Any, reals: Any, c: Any, q: Any) -> None:
    """Shoup's method on a whole sum, Σ a·w - ⌊Σ a·w / q⌋·q, which needs each side only modulo 2^64.

    With a = high·2^32 + low and w·2^32 / q = whole + fraction, a·w / q is the integer high·whole plus
    two terms below 2^32. Doubles sum those to within 2^-12. Rounding that sum to nearest and taking 1 off
    leaves a remainder between 0 and 2q.
    """
    run = min(len(out), _RUN)
    totals, quotients, rests = np.empty(run, _word), np.empty(run, _word), np.empty(run)
    for start in range(0, len(out), run):
        totals[:], quotients[:], rests[:] = 0, 0, 0.5
        for j in range(len(limbs)):
            a, (w, whole), (fraction, ratio) = limbs[j][start:], words[j], reals[j]
            for i in range(run):
                high, low = a[i] >> _word(32), a[i] & _word(0xFFFF_FFFF)
                totals[i] += a[i] * w
                quotients[i] += high * (whole & _word(0xFFFF_FFFF))
                rests[i] += np.float64(high) * fraction + np.float64(low) * ratio
        addends, results = c[start:], out[start:]
        for i in range(run):
            quotient = quotients[i] + _word(np.int64(rests[i])) - _word(1)
            results[i] = _fold(_fold(totals[i] + addends[i] - quotient * q, q + q), q)


@_compiled
def _reduce(out: Any, a: Any, modulus: Any) -> None:
    q, one_quotient, radix, _ = modulus
    for i in range(len(out)):
        # Read as unsigned, a negative word is too large by 2^64.
        unsigned = _fold(_shoup(_word(a[i]), _word(1), one_quotient, q), q)
        out[i] = _fold(unsigned + ((q - radix) & _word(a[i] >> 63)), q)


@_compiled
def _centre(out: Any, a: Any, q: Any) -> None:
    for i in range(len(out)):
        out[i] = a[i] - q if a[i] > q >> _word(1) else a[i]


@_compiled
def _take(out: Any, a: Any, sources: Any) -> None:
    for i in range(len(out)):
        out[i] = a[i]  # In order, both come into the cache sooner than they would in the order of `sources`.
    for i in range(len(out)):
        out[i] = a[sources[i]]


def quotients_of(table: Limb, q: int) -> Limb:
    """⌊w·2^64 / q⌋ for each w. As w·2^64 = quotient·q + remainder, it is -remainder / q modulo 2^64."""
    return reference.mul(table, 1 << 64, q) * _word(pow(-q, -1, 1 << 64))


def _with_quotient(k: int, q: int) -> tuple[np.uint64, np.uint64]:
    k %= q
    return _word(k), _word((k << 64) // q)


@lru_cache(maxsize=256)
def _modulus(q: int) -> tuple[np.uint64, ...]:
    """q, the quotient of 1, and 2^64 mod q with its quotient."""
    return _word(q), _word((1 << 64) // q), *_with_quotient(1 << 64, q)


@lru_cache(maxsize=256)
def _twiddles(q: int, degree: int, sign: int) -> tuple[Limb, Limb, Signed]:
    """Each stage's twiddles, repeated to fill a run; their quotients; and where each stage's begin."""
    powers, run = reference.twiddles(q, degree, sign), min(_RUN, degree // 2)
    groups = [1 << stage for stage in range(degree.bit_length() - 1)]
    stages = [np.resize(powers[m : 2 * m], max(m, run)) for m in groups]
    table = np.concatenate(stages)
    return table, quotients_of(table, q), np.cumsum([0, *map(len, stages)])


@lru_cache(maxsize=32)
def zeros(degree: int) -> Limb:
    return np.zeros(degree, _word)


def ntt(a: Limb, q: int) -> Limb:
    out = np.empty_like(a)
    _ntt(out, np.empty_like(a), a, *_twiddles(q, len(a), 1), _word(q))
    return out


def intt(a: Limb, q: int, k: int = 1) -> Limb:
    out, inverse_degree = np.empty_like(a), q - (q - 1) // len(a)
    factor = _with_quotient(k * inverse_degree, q)
    _intt(out, np.empty_like(a), a, *_twiddles(q, len(a), -1), factor, _word(q))
    return out


def add(a: Limb, b: Limb, q: int) -> Limb:
    out = new_limb(len(a))
    _add(out, a, b, _word(q))
    return out


def sub(a: Limb, b: Limb, q: int) -> Limb:
    out = new_limb(len(a))
    _sub(out, a, b, _word(q))
    return out


def affine(a: Limb, b: Limb | None, k: int, c: Limb | None, q: int) -> Limb:
    out, none = np.empty_like(a), zeros(len(a))
    _affine(out, a, none if b is None else b, none if c is None else c, *_with_quotient(k, q), _word(q))
    return out


def dot(a: Sequence[Limb], b: Sequence[Limb], c: Limb | None, q: int) -> Limb:
    out = np.empty_like(a[0])
    total = zeros(len(out)) if c is None else c
    for j in range(0, len(a), _DOT_TERMS):
        _dot(out, tuple(a[j : j + _DOT_TERMS]), tuple(b[j : j + _DOT_TERMS]), total, _modulus(q))
        total = out
    return out


@lru_cache(maxsize=1 << 14)
def _weight(w: int, q: int) -> tuple[tuple[np.uint64, np.uint64], tuple[float, float]]:
    whole, remainder = divmod(w << 32, q)
    return (_word(w), _word(whole)), (remainder / q, w / q)


def combine(limbs: Sequence[Limb], weights: Sequence[int], q: int) -> Limb:
    out, total = np.empty_like(limbs[0]), zeros(len(limbs[0]))
    for j in range(0, len(limbs), _COMBINE_TERMS):
        words, reals = zip(*(_weight(w, q) for w in weights[j : j + _COMBINE_TERMS]), strict=True)
        _combine(out, tuple(limbs[j : j + _COMBINE_TERMS]), words, reals, total, _word(q))
        total = out
    return out


def reduce(a: Signed, q: int) -> Limb:
    out = np.empty(len(a), _word)
    _reduce(out, a, _modulus(q))
    return out


def centre(a: Limb, q: int) -> Signed:
    out = new_limb(len(a))
    _centre(out, a, _word(q))
    return out.view(np.int64)


def automorphism(a: Limb, element: int) -> Limb:
    out = new_limb(len(a))
    _take(out, a, reference.galois_sources(element, len(a)))
    return out
