import numpy as np
import pytest

from arkfhe.golden import Evaluator, InputError, LinearTransform
from arkfhe.golden.circuits.linear import STRATEGIES
from arkfhe.golden.ckks.counting import Counting


def times(diagonals, x):
    return sum(values * np.roll(x, -offset) for offset, values in diagonals.items())


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    ("slots", "offsets"),
    [
        (32, [0]),
        (32, [7]),
        (32, range(32)),
        (32, [-6, -2, 2, 10]),
        (32, [0, 1, 17]),
        (8, [-1]),
        (8, [-3, -1, 0, 1]),
        (1, [0]),
    ],
)
def test_one_matrix(slots, offsets, strategy, optimize, tiny, message, assert_decrypts):
    x, diagonals = message(slots), {offset: message(slots) for offset in offsets}
    ev = Evaluator(tiny.scheme, tiny.backend, optimize=optimize)
    result = LinearTransform(diagonals, strategy=strategy)(ev, tiny.encrypt(x))
    assert (result.level, result.scale) == (3, tiny.scheme.scale_at(3))
    assert_decrypts(tiny, result, times(diagonals, x), bits=20)


@pytest.mark.parametrize(
    ("strategy", "second", "rotations", "keys"),
    [
        ("minimal", range(-2, 2), 4 + 1 + 2 + 1, 5),
        ("min_ks", range(-2, 2), 4 + 2 + 1, 4),
        ("min_ks", range(0, 32, 4), 4 + 4, 3),
    ],
)
def test_min_ks_merges_or_absorbs_pre_rotations(
    strategy, second, rotations, keys, tiny, message, assert_decrypts
):
    x = message(32)
    matrices = [{offset: message(32) / 3 for offset in offsets} for offsets in (range(-4, 4), second)]
    counting = Counting(tiny.backend, 64)
    result = LinearTransform(*matrices, strategy=strategy)(Evaluator(tiny.scheme, counting), tiny.encrypt(x))
    assert_decrypts(tiny, result, times(matrices[1], times(matrices[0], x)), bits=21)
    assert (counting.phases[""].rotations, counting.phases[""].keys) == (rotations, keys)


@pytest.mark.parametrize("baby_steps", [1, 3, 64])
def test_any_split(baby_steps, tiny, message, assert_decrypts):
    x, diagonals = message(16), {offset: message(16) for offset in range(-3, 5)}
    result = LinearTransform(diagonals, baby_steps=baby_steps)(tiny.evaluator, tiny.encrypt(x))
    assert_decrypts(tiny, result, times(diagonals, x), bits=21)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_short_message_repeats(strategy, tiny, message, assert_decrypts):
    x, diagonals = message(4), {offset: message(16) for offset in (-5, -2, 1, 4)}
    result = LinearTransform(diagonals, strategy=strategy)(tiny.evaluator, tiny.encrypt(x))
    assert_decrypts(tiny, result, times(diagonals, np.tile(x, 4)), bits=21)


@pytest.mark.parametrize(
    ("diagonals", "cause"),
    [
        ({}, "one diagonal or more"),
        ({0: [1, 2], 1: [1]}, "one length"),
        ({1: [1, 2], -1: [3, 4]}, "twice"),
        ({0: [1]}, "of 1 slots cannot take"),
    ],
)
def test_refusals(diagonals, cause, tiny):
    with pytest.raises(InputError, match=cause):
        LinearTransform(diagonals)(tiny.evaluator, tiny.encrypt([1, 2]))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_shorter_matrix_repeats(strategy, small, assert_decrypts):
    x = np.arange(8.0)
    for second, expected in (
        ({0: [1.0]}, np.roll(x, -1)),
        ({-1: [1, 2], 2: [1, 0]}, x * [1, 2, 1, 2, 1, 2, 1, 2] + np.roll(x, -3) * ([1, 0] * 4)),
    ):
        transform = LinearTransform({1: np.ones(8)}, second, strategy=strategy)
        assert_decrypts(small, transform(small.evaluator, small.encrypt(x)), expected, bits=25)


def test_an_offset_is_never_truncated():
    with pytest.raises(InputError, match="each key of diagonals must be a whole number"):
        LinearTransform({0.5: np.ones(8)})
