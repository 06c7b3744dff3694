from fractions import Fraction

import pytest

from arkfhe.golden import InputError, Scale
from arkfhe.golden.ckks.scale import TWO

Q = 2**61 - 1


def test_equal_values_are_equal_scales():
    assert Scale.of(12) * Scale.of(Q) / Scale.of(3) == Scale.of(4, Q)
    assert (Scale.of(Q) ** Fraction(1, 2)) ** 2 / Scale.of(Q) == Scale() == Scale.of(1)
    assert Scale.of(Q) != TWO**61


def test_quantize_is_exact_beyond_a_double():
    assert (TWO**100 * Scale.of(Q)).quantize(-0.75) == -3 * 2**98 * Q
    assert (TWO**200 / Scale.of(Q)).quantize() == round(Fraction(2**200, Q))


def test_repeated_squaring_stays_small():
    scale = TWO**61
    for _ in range(50):
        scale = scale * scale / Scale.of(Q)
    assert len(scale.powers) == 2
    assert scale.bits == pytest.approx(61 + 2**-11 * 1.442695, abs=1e-9)


@pytest.mark.parametrize("factor", [0, -3, 2.5, 2**40 + 2])
def test_bad_factors(factor):
    with pytest.raises(InputError, match="factor of a scale"):
        Scale.of(factor)
