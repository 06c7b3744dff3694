"""The canonical embedding: slots to integer coefficients and back.

Slot j of n is the value at ζ^(5^j), ζ = exp(2πi / 4n), of a polynomial in Y = X^(N / 2n). With fewer
than N/2 slots, the message therefore repeats across the N/2.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Slots = NDArray[np.complex128]
Reals = NDArray[np.float64]

GENERATOR = 5


@lru_cache(maxsize=32)
def slot_exponents(slots: int, generator: int = GENERATOR) -> NDArray[np.int64]:
    """generator^j mod 4n for each slot j."""
    exponents, order = np.ones(1, np.int64), 4 * slots
    while len(exponents) < slots:
        exponents = np.concatenate([exponents, exponents * pow(generator, len(exponents), order) % order])
    return exponents


def in_our_order(values: Slots, generator: int) -> Slots:
    """The same polynomial's message, from one whose slot j is the value at ζ^(generator^j).

    An exponent that is 3 modulo 4 is the negative of one of ours, and the value there is the conjugate.
    So even a message of one slot has two of ours.
    """
    if generator == GENERATOR:
        return values
    values = np.resize(values, max(2, len(values)))
    exponents, by_exponent = slot_exponents(len(values), generator), np.empty(4 * len(values), np.complex128)
    by_exponent[exponents], by_exponent[-exponents] = values, values.conj()
    return by_exponent[slot_exponents(len(values))]


@lru_cache(maxsize=32)
def _twist(slots: int) -> Slots:
    return np.exp(0.5j * np.pi * np.arange(slots) / slots)


# Every 5^j is 4t + 1, so Y^n is i in every slot. With w_k = m_k + i·m_(k+n), slot j is
# Σ w_k·ζ^k·exp(2πi·tk / n): entry t of an ordinary DFT of the twisted w.


def _packed(values: Slots) -> Slots:
    """The w_k of a message."""
    spectrum = np.empty(len(values), np.complex128)
    spectrum[slot_exponents(len(values)) // 4] = values
    return np.fft.fft(spectrum, norm="forward") * _twist(len(values)).conj()


def largest_coefficient(values: Slots) -> float:
    """At scale 1. It is what must fit the modulus, and is never above the largest slot."""
    return float(np.abs(_packed(values).view(np.float64)).max())


def encode(values: Slots, scale: float, degree: int) -> NDArray[np.int64]:
    """The N rounded coefficients of `values` times `scale`. None exceeds scale·max|values| + 1/2."""
    slots, packed = len(values), _packed(values) * scale
    coefficients = np.zeros(degree, np.int64)
    coefficients[:: degree // (2 * slots)] = np.rint(np.concatenate([packed.real, packed.imag]))
    return coefficients


def encode_wide(values: Slots, scale: float, degree: int) -> tuple[NDArray[np.int64], int]:
    """`encode` at any scale: coefficients, and the shift to apply to them. A double has no more bits."""
    shift = max(0, math.frexp(scale * np.abs(values).max())[1] - 62)
    return encode(values, math.ldexp(scale, -shift), degree), shift


def decode(coefficients: Reals, scale: float, slots: int) -> Slots:
    """The inverse of `encode`. It ignores the coefficients of powers of X that are not powers of Y."""
    real, imaginary = coefficients[:: len(coefficients) // (2 * slots)].reshape(2, slots) / scale
    return np.fft.ifft((real + 1j * imaginary) * _twist(slots), norm="forward")[slot_exponents(slots) // 4]
