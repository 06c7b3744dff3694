"""Every modulus with every operand, at widths that are small enough for that."""

import numpy as np
import pytest

from arkfhe.arch import latency
from arkfhe.arch.tables import barrett_reciprocal
from arkfhe.hdl.arith.barrett import BarrettMultiplier


@pytest.mark.parametrize("width", [7, 8])
def test_the_multiplier_is_exact_for_every_word_times_every_residue(stream, every, width):
    module = BarrettMultiplier(width)
    q, operands = every(range(3, 1 << width, 2), lambda q: q << width)
    a, b = operands % (1 << width), operands >> width
    words = range(1, 1 << width)
    result = stream(
        module,
        latency.BARRETT,
        a=a,
        b=b,
        q=q,
        modulus_bits=np.array([word.bit_length() for word in words])[q - 1],
        reciprocal=np.array([barrett_reciprocal(width, word) for word in words])[q - 1],
        ages={"modulus_bits": module.MODULUS_BITS_AGE, "reciprocal": module.RECIPROCAL_AGE},
    )
    assert np.array_equal(result, a * b % q)
