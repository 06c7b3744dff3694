"""Messages of any length, and what moves their values between slots: rotations, sums and dense matrices.

A message of n values lies in the next power of two of slots, and the spare ones repeat its first values. So
work on each slot alone treats the padding as it does a real value, and the padding never leaves the range of
a polynomial or of bootstrapping by itself. Whatever is here reads no value twice, and pads its result so.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import Plaintext, complex_array
from ..ckks.encoding import Slots
from ..ckks.evaluator import Evaluator
from ..ckks.primary import P
from .linear import LinearTransform, Strategy
from .rotations import accumulate_slots

MAX_ENTRIES = 1 << 24

# Under Min-KS a sum takes half the keys of radix 2, for half as many rotations again.
_SUM_RADIX = 4


def slots_for(length: int) -> int:
    return 1 << (length - 1).bit_length()


def as_vector(values: ArrayLike) -> Slots:
    """A copy of `values` as a message of any length."""
    vector = complex_array(values, "a message must be a vector of numbers")
    if vector.ndim != 1 or not len(vector):
        raise InputError(f"a message must be a vector of one value or more, not of shape {vector.shape}")
    if not np.isfinite(vector).all():
        raise InputError("a message must be finite, and this one holds an infinity or a NaN")
    return vector


def padded(vector: Slots) -> Slots:
    return np.resize(vector, slots_for(len(vector)))


def with_length(a: Ciphertext[P], length: int) -> Ciphertext[P]:
    """`a`, read as a message of `length` values."""
    slots = slots_for(length)
    return replace(a, slots=slots, padded_from=length if length < slots else None)


def mask(start: int, stop: int, slots: int) -> Plaintext:
    """Ones from `start` up to `stop`."""

    def values() -> Slots:
        return ((start <= np.arange(slots)) & (np.arange(slots) < stop)).astype(np.complex128)

    return Plaintext(values, slots, 1.0, "mask")


def _fold(ev: Evaluator[P], a: Ciphertext[P], length: int, strategy: Strategy) -> Ciphertext[P]:
    """The sum of the parts of `a` that each have the slots for `length` values."""
    period, radix = slots_for(length), 2 if strategy == "baseline" else _SUM_RADIX
    return with_length(accumulate_slots(ev, a, a.slots // period, step=period, radix=radix), length)


def rotate_padded(
    ev: Evaluator[P], a: Ciphertext[P], steps: int, masks: Callable[[int, int, int], Plaintext]
) -> Ciphertext[P]:
    """Value j receives value j + steps, modulo a length that is no power of two. One level.

    `masks` is `mask` with a cache, so that a repeated rotation loads the same plaintexts.
    """
    ev.require_levels(a, 1, f"rotating {a.length} values")
    whole, slots, steps = ev.relinearize(with_length(a, a.slots)), a.slots, steps % a.length
    terms = [
        (ev.rotate(whole, steps), masks(0, slots - steps, slots)),
        (ev.rotate(whole, steps - a.length), masks(slots - steps, slots, slots)),
    ]
    return with_length(ev.rescale(ev.plain_sum(terms, ev.product_scale(a.level))), a.length)


def first_values(ev: Evaluator[P], a: Ciphertext[P], length: int, strategy: Strategy) -> Ciphertext[P]:
    """The first `length` slots as a message, whatever the others hold. One level, unless there are none."""
    if length == a.slots:
        return a
    ev.require_levels(a, 1, f"taking {length} values out of {a.slots} slots")
    a, slots = ev.relinearize(a), slots_for(length)
    terms = [(a, mask(0, length, a.slots))]
    if length < slots:
        terms.append((ev.rotate(a, -length), mask(length, slots, a.slots)))
    return _fold(ev, ev.rescale(ev.plain_sum(terms, ev.product_scale(a.level))), length, strategy)


@dataclass(frozen=True)
class Total:
    """The sum of a message that has no padding, as a message of one value."""

    strategy: Strategy

    levels = 0

    def __call__(self, ev: Evaluator[P], a: Ciphertext[P]) -> Ciphertext[P]:
        return _fold(ev, a, 1, self.strategy)


def as_matrix(values: ArrayLike) -> Slots:
    """A copy of `values`, with one axis or two."""
    if isinstance(values, np.ndarray) and values.size > MAX_ENTRIES:
        raise InputError(f"a matrix may have {MAX_ENTRIES:,} entries, and this one has {values.size:,}")
    matrix = complex_array(values, "a matrix must be a table of numbers")
    if matrix.ndim > 2 or not matrix.size:
        raise InputError(f"a matrix must have rows and columns, and not the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("a matrix must be finite, and this one holds an infinity or a NaN")
    return matrix


class DenseMatrix:
    """A matrix of any shape times a message, in one level.

    With both sides padded, it has as many diagonals as its shorter side is long, and each runs the length of
    the longer side. They take about 2√count rotations. A wide matrix then adds up the parts of the result, as
    in GAZELLE (Juvekar et al., USENIX Security 2018).
    """

    levels = 1

    def __init__(self, matrix: Slots, strategy: Strategy) -> None:
        self._rows = len(matrix)
        self._strategy: Strategy = strategy
        count, slots = sorted(map(slots_for, matrix.shape))
        diagonals = [partial(_diagonal, matrix, offset, slots) for offset in range(count)]
        bounds = {offset: float(np.abs(diagonal()).max()) for offset, diagonal in enumerate(diagonals)}
        used = [offset for offset, bound in bounds.items() if bound] or [0]
        self._transform = LinearTransform(
            {d: Plaintext(diagonals[d], slots, bounds[d], f"matrix[{d}]") for d in used}, strategy=strategy
        )

    def __call__(self, ev: Evaluator[P], a: Ciphertext[P]) -> Ciphertext[P]:
        ev.require_levels(a, self.levels, "a product by a matrix")
        return _fold(ev, self._transform(ev, with_length(a, a.slots)), self._rows, self._strategy)


def _diagonal(matrix: Slots, offset: int, slots: int) -> Slots:
    """The padding's rows repeat the first ones, and its columns are zero."""
    (height, width), positions = matrix.shape, np.arange(slots)
    rows, columns = positions % slots_for(height) % height, (positions + offset) % slots_for(width)
    return matrix[rows, columns % width] * (columns < width)
