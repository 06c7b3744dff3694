"""Single HE ops on full, random messages."""

import numpy as np

from ..frontend.session import Session
from ..golden.checks.ops import random_message


def hmult(he: Session) -> None:
    """HMult and HRescale at the top level."""
    x, y = (random_message(he.scheme.max_slots, he.rng) for _ in range(2))
    top = he.scheme.max_level
    he.output(
        "product", he.multiply(he.input("x", x, level=top), he.input("y", y, level=top)), expected=x * y
    )


def hrot(he: Session) -> None:
    """HRot by one slot at the top level."""
    x = random_message(he.scheme.max_slots, he.rng)
    he.output("rotated", he.rotate(he.input("x", x, level=he.scheme.max_level), 1), expected=np.roll(x, -1))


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
