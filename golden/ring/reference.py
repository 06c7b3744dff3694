"""Arithmetic on one limb in NumPy: the readable reference for `fast` and for the RTL.

A limb is a vector of N words in [0, q), for any prime q < 2^64 that is 1 modulo 2N. No function
changes its arguments. In evaluation form, word i is the polynomial's value at ψ^(2·bitrev(i) + 1).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .primes import smallest_root

Limb = NDArray[np.uint64]
Signed = NDArray[np.int64]

_LOW_HALF = np.uint64(0xFFFF_FFFF)


def high_word(a: Any, b: Any) -> Limb:
    """⌊a·b / 2^64⌋, from products of 32-bit halves."""
    a_high, a_low, b_high, b_low = a >> 32, a & _LOW_HALF, b >> 32, b & _LOW_HALF
    first = a_high * b_low + (a_low * b_low >> 32)
    second = a_low * b_high + (first & _LOW_HALF)
    return a_high * b_high + (first >> 32) + (second >> 32)


def _montgomery(a: Limb, b: Limb | np.uint64, q: int) -> Limb:
    """a·b / 2^64 mod q, for any word a and b < q."""
    # With m = a·b / q mod 2^64, the low words of a·b and m·q are equal.
    m = a * b * np.uint64(pow(q, -1, 1 << 64))
    return sub(high_word(a, b), high_word(m, np.uint64(q)), q)


def add(a: Limb, b: Limb, q: int) -> Limb:
    return sub(a, np.uint64(q) - b, q)


def sub(a: Limb, b: Limb, q: int) -> Limb:
    return a - b + (a < b) * np.uint64(q)


def mul(a: Limb, b: Limb | int, q: int) -> Limb:
    """a·b mod q. The words of `a` may exceed q."""
    if isinstance(b, int):
        return _montgomery(a, np.uint64((b << 64) % q), q)
    return _montgomery(a, mul(b, 1 << 64, q), q)


def affine(a: Limb, b: Limb | None, k: int, c: Limb | None, q: int) -> Limb:
    """(a - b)·k + c. An operand that is None counts as zero."""
    product = mul(a if b is None else sub(a, b, q), k, q)
    return product if c is None else add(product, c, q)


def dot(a: Sequence[Limb], b: Sequence[Limb] | Sequence[int], c: Limb | None, q: int) -> Limb:
    """Σ a[j]·b[j] + c."""
    total = np.zeros_like(a[0]) if c is None else c
    for x, y in zip(a, b, strict=True):
        total = add(total, mul(x, y, q), q)
    return total


def combine(limbs: Sequence[Limb], weights: Sequence[int], q: int) -> Limb:
    """Σ limbs[j]·weights[j]: one output limb of BConv. The limbs belong to other primes."""
    return dot(limbs, weights, None, q)


def centre(a: Limb, q: int) -> Signed:
    """The representatives in (-q/2, q/2)."""
    return (a - (a > q // 2) * np.uint64(q)).view(np.int64)


def reduce(a: Signed, q: int) -> Limb:
    """The residues of signed words."""
    magnitude = np.abs(a).view(np.uint64) % np.uint64(q)
    return np.where(a < 0, sub(np.zeros_like(magnitude), magnitude, q), magnitude)


@lru_cache(maxsize=32)
def bit_reversal(size: int) -> NDArray[np.intp]:
    """bitrev(i) for each i below `size`, a power of two."""
    order = np.zeros(1, np.intp)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@lru_cache(maxsize=256)
def twiddles(q: int, degree: int, sign: int) -> Limb:
    """ψ^(sign·bitrev(i)) for each i. The stage with m groups uses the entries from m to 2m."""
    root = pow(smallest_root(q, degree), sign, q)
    powers = np.ones(1, np.uint64)
    while len(powers) < degree:
        powers = np.concatenate([powers, mul(powers, pow(root, len(powers), q), q)])
    return powers[bit_reversal(degree)]


def ntt(a: Limb, q: int) -> Limb:
    """Coefficient form to evaluation form, by Cooley-Tukey butterflies."""
    table = twiddles(q, len(a), 1)
    for stage in range(len(a).bit_length() - 1):
        groups = 1 << stage
        x, y = a.reshape(groups, 2, -1).swapaxes(0, 1)
        y = mul(y, table[groups : 2 * groups, None], q)
        a = np.stack([add(x, y, q), sub(x, y, q)], axis=1).ravel()
    return a


def intt(a: Limb, q: int, k: int = 1) -> Limb:
    """Evaluation form to coefficient form, by Gentleman-Sande butterflies, times k."""
    table = twiddles(q, len(a), -1)
    for stage in reversed(range(len(a).bit_length() - 1)):
        groups = 1 << stage
        x, y = a.reshape(groups, 2, -1).swapaxes(0, 1)
        a = np.stack([add(x, y, q), mul(sub(x, y, q), table[groups : 2 * groups, None], q)], axis=1).ravel()
    return mul(a, k * pow(len(a), -1, q), q)


@lru_cache(maxsize=128)
def galois_sources(element: int, degree: int) -> NDArray[np.uint32]:
    """The word of its operand that each word of an automorphism takes."""
    order = bit_reversal(degree)
    return order[(element * order + element // 2) % degree].astype(np.uint32)


def automorphism(a: Limb, element: int) -> Limb:
    """a(X^element) in evaluation form, for an odd element. It is the same permutation for every prime."""
    return a.take(galois_sources(element, len(a)))
