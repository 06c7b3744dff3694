"""Single HE ops on full, random messages."""

import numpy as np

from ..frontend.session import Session
from ..golden.checks.ops import random_message


def hmult(he: Session, level: int | None = None) -> None:
    """HMult and HRescale at `level`, which is by default the top one."""
    x, y = (random_message(he.scheme.max_slots, he.rng) for _ in range(2))
    level = he.scheme.max_level if level is None else level
    product = he.multiply(he.input("x", x, level=level), he.input("y", y, level=level))
    he.output("product", product, expected=x * y)


def hrot(he: Session, level: int | None = None) -> None:
    """HRot by one slot at `level`, which is by default the top one."""
    x = random_message(he.scheme.max_slots, he.rng)
    level = he.scheme.max_level if level is None else level
    he.output("rotated", he.rotate(he.input("x", x, level=level), 1), expected=np.roll(x, -1))


def bootstrap(he: Session) -> None:
    x = random_message(he.scheme.max_slots, he.rng)
    he.output("refreshed", he.bootstrap(he.input("x", x, level=he.bootstrapper().input_level)), expected=x)


def amortised(he: Session) -> None:
    """What the amortised time per slot counts: a bootstrapping, and an HMult at each level that it leaves."""
    bootstrapper = he.bootstrapper()
    values = np.exp(2j * np.pi * he.rng.random(he.scheme.max_slots))
    x = he.bootstrap(he.input("x", values, level=bootstrapper.input_level))
    for _ in range(bootstrapper.levels_left):
        x, values = he.multiply(x, x), values * values
    he.output("power", x, expected=values)
