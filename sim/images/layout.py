"""Where the words of a limb are on the chip.

A limb is N / lanes vectors. Index t + l·N/lanes is on lane l of vector t. In evaluation form that
index k stands for a(ψ^(2k+1)); the golden model's order, which is SEAL's and OpenFHE's, is its bit reversal.
"""

import math

from ...base.arguments import exact
from ...base.errors import InputError
from ...golden.ring.reference import Limb, bit_reversal


@exact
def to_rows(limb: Limb, *, evaluated: bool, lanes: int | None = None) -> Limb:
    """A golden-model limb as a matrix [vector][lane]. `lanes` is by default √N."""
    if lanes is None and (lanes := math.isqrt(len(limb))) ** 2 != len(limb):
        raise InputError(f"a limb of {len(limb)} words is not square; give the machine's lanes")
    if lanes < 1 or len(limb) % lanes:
        raise InputError(f"a limb of {len(limb)} words does not fill vectors of {lanes} lanes")
    return (limb[bit_reversal(len(limb))] if evaluated else limb).reshape(lanes, -1).T


@exact
def from_rows(rows: Limb, *, evaluated: bool) -> Limb:
    limb = rows.T.ravel()
    return limb[bit_reversal(len(limb))] if evaluated else limb
