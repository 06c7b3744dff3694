"""The matrices of H-DFT and H-IDFT.

Decoding takes the packed coefficients w to the slots z_j = Σ_k w_k·ζ^(k·5^j). With w in bit-reversed order
that is log n layers of butterflies: the layer of span h takes slots (j, j + h) from (x, y) to
(x + t·y, x - t·y), where t = exp(2πi·5^(j mod h) / 8h). EvalMod treats every slot alike, so the order of
w never has to be undone. A stage merges neighbouring layers.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..ckks.constants import Plaintext
from ..ckks.encoding import Slots, slot_exponents
from .linear import Matrix, Strategy


@dataclass(frozen=True)
class _Layers:
    """The layers of spans stride, 2·stride, … radix·stride / 2."""

    slots: int
    stride: int
    radix: int

    @property
    def wraps(self) -> bool:
        return self.radix * self.stride == self.slots

    def diagonal(self, steps: int, inverse: bool) -> Slots:
        """Diagonal steps·stride of the layers' product or, if `inverse`, of its conjugate transpose.

        One path of butterflies joins a column to a row of the same group, so each entry is one root of
        unity. Summing its angle in integers keeps it exact to a double.
        """
        rows = np.arange(self.slots)
        columns = (rows + steps * self.stride) % self.slots
        if inverse:
            rows, columns = columns, rows
        group, turn = self.radix * self.stride, 4 * self.slots
        angle = np.zeros(self.slots, np.int64)
        for layer in range(self.radix.bit_length() - 1):
            span = self.stride << layer
            # For the rows of the lower half, 5^span turns t by a half, which gives them their minus sign.
            twiddle = slot_exponents(2 * span)[rows % (2 * span)] * (turn // (8 * span))
            angle += np.where(columns & span, twiddle, 0)
        entries = np.exp((-2j if inverse else 2j) * np.pi * (angle % turn / turn))
        return np.where(rows // group == columns // group, entries, 0)


def _split(slots: int, stages: int) -> list[_Layers]:
    """The layers in even shares. The last stage, which has half as many diagonals, gets a larger one."""
    shares, stride = [], 1
    for stage in range(stages):
        radix = 1 << (slots.bit_length() - 1 + stage) // stages
        shares.append(_Layers(slots, stride, radix))
        stride *= radix
    return shares


def radices(slots: int, stages: int) -> list[int]:
    """Of each stage of H-DFT. H-IDFT has them in the opposite order."""
    return [layers.radix for layers in _split(slots, stages)]


def _matrix(layers: _Layers, stage: int, strategy: Strategy, inverse: bool, name: str) -> Matrix:
    first, direction = 0 if layers.wraps else 1 - layers.radix, 1
    steps = range(first, layers.radix)
    if strategy == "min_ks" and layers.stride == 1 and first:
        # With this one start a step earlier, the starts telescope to the stride of the stage that wraps.
        first -= 1
    elif strategy == "baseline" and stage % 2:
        # The paper's baseline has an evk for each rotation. Stepping the same way as its neighbours,
        # a stage would have one rotation amount in common with each.
        direction = -1
    diagonals = {
        k - first: Plaintext(
            partial(layers.diagonal, direction * k, inverse), layers.slots, 1.0, f"{name}[{direction * k}]"
        )
        for k in steps
    }
    stride = direction * layers.stride
    return Matrix(first * stride, stride, diagonals, layers.slots)


def dft_matrices(slots: int, stages: int, strategy: Strategy) -> list[Matrix]:
    """H-DFT: afterwards the coefficients are what the slots were, in bit-reversed order."""
    return [_matrix(layers, i, strategy, False, f"hdft{i}") for i, layers in enumerate(_split(slots, stages))]


def idft_matrices(slots: int, stages: int, strategy: Strategy) -> list[Matrix]:
    """H-IDFT: n times the inverse of H-DFT."""
    shares = reversed(_split(slots, stages))
    return [_matrix(layers, i, strategy, True, f"hidft{i}") for i, layers in enumerate(shares)]


def doubled(matrix: Matrix, factor: complex) -> Matrix:
    """The matrix whose result has twice the slots: that of `matrix`, then that times a unit `factor`."""

    def values(diagonal: Plaintext) -> Slots:
        return np.outer([1, factor], diagonal.values()).ravel()

    slots = 2 * matrix.slots
    diagonals = {k: replace(d, values=partial(values, d), slots=slots) for k, d in matrix.diagonals.items()}
    return replace(matrix, diagonals=diagonals, slots=slots)
