"""Every modulus with every operand, at widths that are small enough for that."""

import numpy as np
import pytest

from arkfhe.hdl.arith.montgomery import MontgomeryMultiplier, MontgomeryReducer


def moduli(width, digit_bits):
    return range(1 + (1 << digit_bits), 1 << width, 1 << digit_bits)


# One step; guard bits and a short last step; many steps.
@pytest.mark.parametrize(("width", "digit_bits", "shift"), [(7, 5, 4), (8, 3, 10), (9, 2, 7)])
def test_the_reducer_is_exact_for_every_input(stream, every, width, digit_bits, shift):
    module = MontgomeryReducer(width, digit_bits, shift)
    q, value = every(moduli(width, digit_bits), lambda q: q << shift)
    result = stream(module, module.latency, i=value, q=q)
    assert np.all(result < q)
    assert np.array_equal((result << shift) % q, value % q)


def test_the_multiplier_is_exact_for_every_word_times_every_residue(stream, every):
    module = MontgomeryMultiplier(8, 2)
    q, operands = every(moduli(8, 2), lambda q: q << 8)
    a, b = operands & 255, operands >> 8
    result = stream(module, module.latency, a=a, b=b, q=q)
    assert np.all(result < q)
    assert np.array_equal((result << 8) % q, a * b % q)
