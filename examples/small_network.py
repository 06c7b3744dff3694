"""A network of two layers on one encrypted image, with seeded weights.

arkfhe model examples/small_network.py --preset ark
arkfhe run examples/small_network.py --on emulator --set pixels=49 --set hidden=12
"""

import numpy as np

from arkfhe.golden import Chebyshev
from arkfhe.workloads import Session


def program(he: Session, *, pixels: int = 784, hidden: int = 64) -> None:
    image = he.rng.uniform(0, 1, pixels)
    w1, b1 = he.rng.normal(size=(hidden, pixels)) / np.sqrt(pixels), he.rng.uniform(-0.5, 0.5, hidden)
    w2 = he.rng.normal(size=(10, hidden)) / np.sqrt(hidden)

    x = he.input("x", image)
    h = he.apply(Chebyshev.interpolating(np.tanh, 31, interval=(-4, 4)), w1 @ x + b1)
    he.output("y", 1 - (w2 @ h) ** 2 / 4, expected=1 - (w2 @ np.tanh(w1 @ image + b1)) ** 2 / 4)
