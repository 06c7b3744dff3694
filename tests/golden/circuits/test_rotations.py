import numpy as np
import pytest

from arkfhe.golden import Evaluator, InputError, accumulate_slots, rotate_chain, rotate_sum
from arkfhe.golden.ckks.counting import Counting


@pytest.fixture(params=[False, True], ids=["paper", "optimize"])
def ev(request, tiny):
    return Evaluator(tiny.scheme, Counting(tiny.backend, 64), optimize=request.param)


def work(ev):
    tally = ev.primary.phases[""]
    return tally.rotations, tally.keys


def test_a_chain_takes_one_key(ev, tiny, message, assert_decrypts):
    x = message(32)
    for i, rotated in enumerate(rotate_chain(ev, tiny.encrypt(x), -3, 6)):
        assert_decrypts(tiny, rotated, np.roll(x, 3 * i), bits=23)
    assert work(ev) == (5, 1)


@pytest.mark.parametrize("present", ["1", "11", "01101", "1100"])
def test_a_sum_takes_one_key(present, ev, tiny, message, assert_decrypts):
    xs = [message(16) * int(flag) for flag in present]
    total = rotate_sum(ev, [tiny.encrypt(x) if x.any() else None for x in xs], 5)
    assert_decrypts(tiny, total, sum(np.roll(x, -5 * i) for i, x in enumerate(reversed(xs))), bits=22)
    rotations = len(present.lstrip("0")) - 1
    assert work(ev) == (rotations, min(rotations, 1))


@pytest.mark.parametrize(
    ("count", "radix", "expected"),
    [(16, 2, (4, 4)), (16, 16, (15, 1)), (12, 4, (5, 2)), (7, 2, (6, 1)), (1, 2, (0, 0))],
)
def test_accumulation_trades_rotations_for_keys(count, radix, expected, ev, tiny, message, assert_decrypts):
    x = message(32)
    total = accumulate_slots(ev, tiny.encrypt(x), count, step=2, radix=radix)
    assert_decrypts(tiny, total, sum(np.roll(x, -2 * i) for i in range(count)), bits=21)
    assert work(ev) == expected


def test_refusals(ev, tiny):
    with pytest.raises(InputError, match="at least one term"):
        rotate_sum(ev, [None], 1)
    with pytest.raises(InputError, match="must agree"):
        rotate_sum(ev, [tiny.encrypt([1, 2]), tiny.encrypt([1, 2], level=1)], 1)
