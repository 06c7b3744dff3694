"""Sorting the slots of one ciphertext with a bitonic network."""

import numpy as np

from ..base.errors import InputError
from ..base.ranges import check_range, is_power_of_two
from ..frontend.session import Note, Session, Value
from ..golden.ckks.constants import Plaintext
from ..golden.ckks.encoding import Slots
from .step import Step

FULL_COUNT, FULL_LEVELS = 1 << 14, 36
_REDUCED_COUNT, _REDUCED_LEVELS = 8, 12

# The error of a comparison away from a tie: about that of a bootstrapping.
_STEP_BITS = 20


def _compare_and_exchange(he: Session, step: Step, x: Value, distance: int, run: int) -> Value:
    """Order each pair of slots `distance` apart: upwards in even runs of `run` slots, downwards in odd.

    With d the difference of a pair, d·step(±d) is d if the two are to swap and 0 if not. A wrong verdict
    on a near tie therefore moves a value by less than d.
    """
    slots = np.arange(x.slots)
    first = slots & distance == 0
    directions = Plaintext.of(first * np.where(slots & run, -1, 1), "directions")
    x = he.ensure(x, 2)
    difference = he.sub(x, he.rotate(x, distance))
    swaps = step(he, he.multiply_plain(difference, directions))
    moved = he.multiply(he.multiply_plain(difference, Plaintext.of(first, "firsts")), swaps)
    return he.rotate(moved, -distance, plus=he.sub(x, moved))


def sort(he: Session, *, count: int | None = None, levels: int | None = None) -> None:
    """Sort `count` evenly spaced values from a seeded shuffle.

    Args:
        count: By default 2^14, or 8 in a ring too small for that.
        levels: The depth of one compare-and-exchange, which sets how close two values may be. By default
            36, or 12 for up to 16 values.
    """
    he.bootstrapper()
    if count is None:
        count = FULL_COUNT if he.scheme.max_slots >= FULL_COUNT else _REDUCED_COUNT
    if not is_power_of_two(count) or not 2 <= count <= he.scheme.max_slots:
        raise InputError(f"count must be a power of two from 2 to {he.scheme.max_slots}, not {count}")
    if levels is None:
        levels = _REDUCED_LEVELS if count <= 2 * _REDUCED_COUNT else FULL_LEVELS
    check_range("levels", levels, 12, 48)
    if levels % 4:
        raise InputError(f"levels must be a multiple of 4, not {levels}")

    # The mask and the first polynomial take four levels together, as do the last one and the product.
    step = Step([7, *[15] * (levels // 4 - 2), 7], _STEP_BITS)
    ordered = (np.arange(count) + 0.5) / count - 0.5
    stages = [(1 << j, 2 << i) for i in range(count.bit_length() - 1) for j in range(i, -1, -1)]
    he.note(values=count, stages=len(stages), levels_per_stage=levels)

    x = he.input("values", he.rng.permutation(ordered))
    for distance, run in stages:
        x = _compare_and_exchange(he, step, x, distance, run)

    def measure(message: Slots) -> dict[str, Note]:
        return {"misplaced_values": int((np.abs(message - ordered) >= 0.5 / count).sum())}

    he.output("sorted", x, expected=ordered, measure=measure)
