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


@pytest.mark.parametrize(
    ("interval", "levels"), [((-4, 4), 6), ((3, 5), 5), ((0, 1), 5), ((100, 100.3), 6), ((-9, -2), 6)]
)
def test_any_interval(interval, levels, small, rng, assert_decrypts):
    def wave(x):
        return np.sin(28 * x / (interval[1] - interval[0]) + 1)

    x, sine = rng.uniform(*interval, 8), Chebyshev.interpolating(wave, 31, interval=interval)
    result = sine(small.evaluator, small.encrypt(x, level=9))
    assert (sine.levels, result.level) == (levels, 9 - levels)
    assert_decrypts(small, result, wave(x), bits=20)


@pytest.mark.parametrize("interval", [(-1, 1), (-3, 3), (1, 2.5)])
@pytest.mark.parametrize("powers", [[0, 2], [0.5, 0.197, 0, -0.004], [1j, 0, 1, 0, 0], [1, -1, 0.5, 0, 0.1]])
def test_monomial_coefficients(powers, interval, small, rng, assert_decrypts):
    x = rng.uniform(*interval, 8)
    result = Chebyshev.from_monomials(powers, interval=interval)(small.evaluator, small.encrypt(x, level=9))
    assert_decrypts(small, result, np.polyval(powers[::-1], x), bits=22)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Chebyshev([0, 1], interval=(2, 2)), r"to a higher one, unlike \[2, 2\]"),
        (lambda: Chebyshev([0, 1], interval=(0, np.inf)), "finite"),
        (lambda: Chebyshev([0, 1], interval=4), "interval must be a list"),
        (lambda: Chebyshev.interpolating(np.log, 7, interval=(-1, 3)), r"on all of \[-1, 3\]"),
        (lambda: Chebyshev.from_monomials([3]), "the degree"),
        (lambda: Chebyshev.from_monomials(np.ones((3, 2))), "a list of numbers"),
        (lambda: Chebyshev.from_monomials(np.ones(400), interval=(-99, 99)), "finite"),
    ],
)
def test_a_bad_interval_or_list_of_monomials_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
