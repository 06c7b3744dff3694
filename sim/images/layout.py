"""Where the words of a limb are on the chip.

Index t + lanes·l is on lane l of vector t. In evaluation form that index k stands for a(ψ^(2k+1)); the
golden model's order, which is SEAL's and OpenFHE's, is its bit reversal.
"""

import math

from ...golden.ring.reference import Limb, bit_reversal


def to_rows(limb: Limb, *, evaluated: bool) -> Limb:
    """A golden-model limb as a matrix [vector][lane]."""
    lanes = math.isqrt(len(limb))
    return (limb[bit_reversal(len(limb))] if evaluated else limb).reshape(lanes, lanes).T


def from_rows(rows: Limb, *, evaluated: bool) -> Limb:
    limb = rows.T.ravel()
    return limb[bit_reversal(len(limb))] if evaluated else limb
