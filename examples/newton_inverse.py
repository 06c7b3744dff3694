"""1/x by Newton's iteration, which takes more levels than a ciphertext has.

arkfhe run examples/newton_inverse.py --on golden --set steps=8
"""

from arkfhe.workloads import Session


def program(he: Session, *, slots: int = 16, steps: int = 6) -> None:
    values = he.rng.uniform(0.25, 1, slots)
    he.bound = 4  # No value below is larger.
    x = he.input("x", values)
    y = he.input("guess", [1.0])
    for _ in range(steps):
        y = y * (2 - x * y)
    he.output("inverse", y, expected=1 / values)
