import numpy as np
import pytest

from arkfhe.golden.ring.sampling import Sampler, entropy

DEGREE = 1 << 16


@pytest.fixture
def sampler(seed):
    return Sampler(DEGREE, entropy(seed))


def test_uniform_has_no_modulo_bias(sampler):
    q = 2**64 * 2 // 3  # Plain reduction would make the lower half twice as likely.
    words = sampler.uniform("a", q)
    assert len(words) == DEGREE and words.max() < q
    assert np.mean(words < q // 2) == pytest.approx(0.5, abs=0.01)


def test_errors_are_gaussian(sampler):
    errors = sampler.error("e")
    assert (errors.mean(), errors.std()) == pytest.approx((0, 3.2), abs=0.06)


def test_ternary(sampler):
    assert np.bincount(sampler.ternary("s") + 1) / DEGREE == pytest.approx([1 / 3] * 3, abs=0.01)
    minus, _, plus = np.bincount(sampler.ternary("s", 512) + 1)
    assert minus + plus == 512 and abs(minus - plus) < 110


def test_only_the_same_randomness_and_label_repeat(sampler):
    assert np.array_equal(sampler.error("x"), sampler.error("x"))
    assert not np.array_equal(sampler.error("x"), sampler.error("y"))
    assert entropy(None) != entropy(None)
