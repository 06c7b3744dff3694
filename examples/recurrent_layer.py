"""h ← tanh(W·h), many times over. The matrix and the polynomial are compiled once, so it is quick to model.

arkfhe model examples/recurrent_layer.py --preset ark --set steps=1000
"""

import numpy as np

from arkfhe.golden import Chebyshev
from arkfhe.workloads import Session


def program(he: Session, *, size: int = 16, steps: int = 4) -> None:
    matrix, state = np.linalg.qr(he.rng.normal(size=(size, size)))[0], he.rng.uniform(-1, 1, size)
    # No entry of W·h passes √size. Dividing W by that saves the level that a wider interval would take.
    reach = np.sqrt(size)
    tanh = Chebyshev.interpolating(lambda x: np.tanh(reach * x), 31)

    h = he.input("state", state)
    for _ in range(steps):
        h = he.apply(tanh, (matrix / reach) @ h)
        state = np.tanh(matrix @ state)
    he.note(steps=steps)
    he.output("state", h, expected=state)
