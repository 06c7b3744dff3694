import numpy as np
import pytest

from arkfhe.golden.ckks.encoding import decode, encode


@pytest.mark.parametrize("slots", [1, 2, 8, 32])
def test_slots_are_values_at_the_powers_of_five(slots, message):
    values, degree, scale = message(slots), 64, 2.0**40
    coefficients = encode(values, scale, degree)
    points = np.exp(1j * np.pi * np.array([pow(5, j, 2 * degree) for j in range(degree // 2)]) / degree)
    evaluated = np.polynomial.polynomial.polyval(points, coefficients / scale)
    assert np.abs(evaluated - np.resize(values, degree // 2)).max() < 2**-35
    assert np.abs(decode(coefficients.astype(float), scale, slots) - values).max() < 2**-35


def test_the_imaginary_unit_is_a_monomial():
    assert encode(np.array([1j]), 1, 8).tolist() == [0, 0, 0, 0, 1, 0, 0, 0]
