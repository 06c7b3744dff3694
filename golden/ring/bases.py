"""Lists of primes, and the constants that go with them."""

from dataclasses import dataclass

Moduli = tuple[int, ...]

Scalars = tuple[int, ...]
"""One constant for each limb of the other operands, reduced modulo that limb's prime."""


@dataclass(frozen=True)
class BaseTable:
    """BConv's matrix: output limb i is Σ_j input[j]·rows[i][j] mod target[i], with rows[i][j] < target[i]."""

    source: Moduli
    target: Moduli
    rows: tuple[tuple[int, ...], ...]


def scalars(value: int, moduli: Moduli) -> Scalars:
    """The residues of one integer."""
    return tuple(value % q for q in moduli)
