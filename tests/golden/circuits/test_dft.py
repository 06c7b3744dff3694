import numpy as np
import pytest

from arkfhe.golden.circuits.dft import dft_matrices, idft_matrices
from arkfhe.golden.circuits.linear import STRATEGIES
from arkfhe.golden.ring.reference import bit_reversal


def apply(matrices, x):
    for m in matrices:
        x = sum(d.values() * np.roll(x, -m.start - k * m.stride) for k, d in m.diagonals.items())
    return x


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("stages", [1, 2, 3, 5])
@pytest.mark.parametrize("slots", [1, 2, 4, 32, 128])
def test_the_stages_multiply_to_the_decoding_matrix(slots, stages, strategy, message):
    exponents = np.outer([pow(5, j, 4 * slots) for j in range(slots)], bit_reversal(slots))
    decoding, x = np.exp(2j * np.pi * (exponents % (4 * slots)) / (4 * slots)), message(slots)
    assert np.abs(apply(dft_matrices(slots, stages, strategy), x) - decoding @ x).max() < 1e-12
    assert np.abs(apply(idft_matrices(slots, stages, strategy), decoding @ x) / slots - x).max() < 1e-12
