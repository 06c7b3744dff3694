import math

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

from arkfhe.golden import Chebyshev, Evaluator, InputError, Scale
from arkfhe.golden.ckks.counting import Counting


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("degree", [*range(1, 18), 27, 31, 32, 63, 127])
def test_optimal_depth(degree, optimize, small, rng, assert_decrypts):
    """From level 14, so that the levels cross from 60-bit primes to 40-bit ones."""
    coefficients = rng.uniform(-1, 1, degree + 1) / degree
    x = np.append(rng.uniform(-1, 1, 125), [-1, 0, 1])
    counting = Counting(small.backend, 256)
    result = Chebyshev(coefficients)(
        Evaluator(small.scheme, counting, optimize=optimize), small.encrypt(x, level=14)
    )
    level = 14 - math.ceil(math.log2(degree + 1))
    assert (result.level, result.scale) == (level, small.scheme.scale_at(level))
    assert counting.phases[""].ops["hmult"] <= 2 * math.sqrt(degree) + math.log2(degree)
    assert_decrypts(small, result, chebval(x, coefficients), bits=24)


def test_a_polynomial_for_each_slot_at_a_chosen_scale(small, rng, message, assert_decrypts):
    coefficients, x, scale = [message(8) for _ in range(10)], rng.uniform(-1, 1, 8), Scale.of(3) ** 27
    result = Chebyshev(coefficients)(small.evaluator, small.encrypt(x, level=10), scale)
    assert result.scale == scale
    assert_decrypts(small, result, chebval(x, coefficients, tensor=False), bits=25)


def test_an_odd_function_needs_fewer_products(small, rng, assert_decrypts):
    x = rng.uniform(-1, 1, 128)

    def products(function):
        counting = Counting(small.backend, 256)
        result = Chebyshev.interpolating(function, 31)(
            Evaluator(small.scheme, counting), small.encrypt(x, level=9)
        )
        assert_decrypts(small, result, function(x), bits=24)
        return counting.phases[""].ops["hmult"]

    assert products(lambda x: np.sin(12 * x)) < products(lambda x: np.sin(12 * x + 1))


@pytest.mark.parametrize(
    ("coefficients", "cause"),
    [
        ([3, 0, 0], "degree of 1 or more"),
        ([0, np.nan], "finite"),
        ([[1, 2], [3]], "one length"),
        (np.ones(2000), "the degree"),
        (np.ones(17), "degree 16 takes 5 levels"),
    ],
)
def test_refusals(coefficients, cause, tiny):
    with pytest.raises(InputError, match=cause):
        Chebyshev(coefficients)(tiny.evaluator, tiny.encrypt([0.5]))


@pytest.mark.parametrize(
    ("function", "clear"),
    [(math.exp, np.exp), (lambda x: x**3 if x > -2 else 0, lambda x: x**3)],
    ids=["math", "branching"],
)
def test_a_function_of_one_number_is_interpolated(function, clear, small, rng, assert_decrypts):
    x = rng.uniform(-1, 1, 8)
    result = Chebyshev.interpolating(function, 7)(small.evaluator, small.encrypt(x))
    assert_decrypts(small, result, clear(x), bits=20)


@pytest.mark.parametrize("function", [math.log, np.log])
def test_a_function_must_exist_on_the_interval(function):
    with pytest.raises(InputError, match=r"on all of \[-1, 1\]"):
        Chebyshev.interpolating(function, 7)
