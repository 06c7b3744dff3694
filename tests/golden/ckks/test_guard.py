import math
from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Chebyshev, Context, InputError, Scheme, check_ops, rotate_sum
from arkfhe.golden.ckks.scale import TWO


def narrow_special_prime(log_degree):
    return Scheme.from_bits(log_degree=log_degree, q_bits=[45, 30, 30], p_bits=[30], dnum=3, log_scale=30)


def test_numpy_numbers_give_what_pythons_do(small, assert_decrypts):
    ev, a, b = small.evaluator, small.encrypt([0.5], level=np.int64(5)), small.encrypt([0.25], level=5)
    assert_decrypts(small, ev.weighted_sum(zip((a, b), np.array([1, -1]), strict=True), a.scale), [0.25], 28)
    assert ev.tensor(a, b, np.int64(3)) == ev.tensor(a, b, 3)
    assert ev.multiply_const(a, np.uint8(200)) == ev.multiply_const(a, 200)
    assert ev.multiply_const(a, 2**60 + 1) == ev.add(ev.multiply_const(a, np.int64(2**60)), a)


def test_a_number_is_a_scale(small, message, assert_decrypts):
    x = message(8)
    assert small.encrypt(x, scale=2.0**40).scale == TWO**40
    a = small.encrypt(x, scale=1099511627689.25)
    assert float(a.scale) == 1099511627689.25
    assert_decrypts(small, small.evaluator.multiply(a, small.encrypt(x)), x * x, 28)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ev, a: ev.rescale(ev.multiply(a, a)), "HRescale would leave no usable bit.*already rescale"),
        (lambda ev, a: ev.adjust(a, 1, TWO), "no usable bit"),
        (lambda ev, a: ev.drop(ev.tensor(a, a), 0), "level 0 has only 60 bits; rescale"),
        (lambda ev, a: ev.adjust(a, 0, TWO**70), "has only"),
        (lambda ev, a: ev.add_const(ev.drop(a, 0), 1e7), "CAdd would add 1e.07, and level 0 holds only"),
        (lambda ev, a: ev.add_plain(ev.drop(a, 0), [1e7] * 4), "PAdd would add"),
        (lambda ev, a: ev.tensor(ev.drop(a, 1), a, 1e7), "HMult would add"),
        (lambda ev, a: ev.multiply_const(ev.drop(a, 0), 10**18), "CMult by 1e.18 would overflow"),
        (lambda ev, a: ev.multiply_plain(ev.drop(a, 1), [1e30]), "PMult by .* would overflow"),
        (lambda ev, a: ev.rotate(a, 1.5), "steps must be a whole number"),
        (lambda ev, a: ev.add(a, 1.0), "b must be a ciphertext, not 1.0.*add_const"),
        (lambda ev, a: ev.weighted_sum([], a.scale), "at least one term"),
        (lambda ev, a: ev.weighted_sum([(a, 1j)], a.scale), "real number"),
        (lambda ev, a: ev.add_plain(a, np.ma.array([1, 2], mask=[0, 1])), "masked"),
    ],
)
def test_what_would_be_garbage_is_refused(call, cause, small):
    with pytest.raises(InputError, match=cause):
        call(small.evaluator, small.encrypt([0.5], level=3))


def test_a_scale_is_judged_by_the_message_that_encryption_sees(small, assert_decrypts):
    with pytest.raises(InputError, match="encryption would leave no usable bit"):
        small.encrypt([0.5] * 128, scale=TWO**4)
    ev, x = small.evaluator, 1e6 * np.arange(128)
    a = small.encrypt(x, scale=TWO**4)
    assert_decrypts(small, ev.add_const(ev.rotate(a, 1, plus=a), 5), x + np.roll(x, -1) + 5, -6)


def test_a_short_message_is_not_repeated_into_its_noise(small, assert_decrypts):
    a = small.encrypt([0.5], scale=TWO**6)
    assert_decrypts(small, a, [0.5], 2)
    with pytest.raises(InputError, match="repeating 1 slots to 128 would leave no usable bit"):
        small.evaluator.add_plain(a, np.ones(128))


def test_one_large_slot_fits_where_its_coefficients_do(small, assert_decrypts):
    spike = np.eye(128)[0] * 1e7
    assert_decrypts(small, small.evaluator.add_plain(small.encrypt([0], level=0), spike), spike, 20)


def test_a_large_value_that_fits_its_level_decrypts(small):
    assert small.decrypt(small.encrypt([1e60]))[0] == pytest.approx(1e60)


def test_only_the_operation_that_noise_drowns_is_refused(seed, message, assert_decrypts):
    context, x = Context(narrow_special_prime(13), seed=seed), message(4096)
    ev, a = context.evaluator, context.encrypt(x)
    with pytest.raises(InputError, match=r"HRot would leave no usable bit.*45 bits.*30, so widen p_bits"):
        ev.rotate(a, 1)
    assert np.abs(context.decrypt(ev.lenient().rotate(a, 1)) - np.roll(x, -1)).max() > 0.5
    assert_decrypts(context, ev.multiply(a, a), x * x, 12)
    assert_decrypts(context, ev.rotate(context.encrypt(x[:4]), 1), np.roll(x[:4], -1), 4)
    ev.optimize = True
    with pytest.raises(InputError, match="HRot would leave no usable bit"):
        rotate_sum(ev, [a, a], 1)


def test_a_polynomial_is_judged_by_how_it_amplifies_noise(seed, rng, assert_decrypts):
    scheme = Scheme.from_bits(log_degree=6, q_bits=[30] + [15] * 10, p_bits=[31], dnum=11, log_scale=15)
    context, x = Context(scheme, seed=seed), rng.uniform(-1, 1, 32)
    ev, a = context.evaluator, context.encrypt(x)
    assert_decrypts(context, Chebyshev.interpolating(np.sin, 7)(ev, a), np.sin(x), 6)
    with pytest.raises(InputError, match="degree 1023 would leave no usable bit"):
        Chebyshev(np.eye(1024)[-1])(ev, a)


def test_the_checks_of_the_ops_fail_where_less_than_a_bit_is_left(seed, rng):
    failed = [c for c in check_ops(Context(narrow_special_prime(12), seed=seed), rng) if not c.passed]
    assert [check.name for check in failed] == ["hrot", "conjugate"]
    assert "widen p_bits" in failed[0].detail


def test_the_narrowest_preset_passes_them(seed, rng):
    assert all(check.passed for check in check_ops(Context(preset("fpga").scheme, seed=seed), rng))


@pytest.mark.parametrize("slots", [512, 32])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"secret_weight": 16},
        {"p_bits": [30]},
        {"dnum": 1, "p_bits": [35] * 3},
        {"dnum": 2, "p_bits": [50] * 2},
    ],
    ids=str,
)
def test_the_noise_model_is_within_a_bit(changes, slots, seed, message):
    settings = {"log_degree": 10, "q_bits": [40, 35, 35], "p_bits": [45], "dnum": 3, "log_scale": 35}
    context, x = Context(Scheme.from_bits(**settings | changes), seed=seed), message(slots)
    ev, a, heard = context.evaluator, context.encrypt(x), []
    ev.guard.listener, clear = heard.append, context.decrypt(a)
    for call, expected in (
        (lambda: context.encrypt(x), x),
        (lambda: context.encrypt(x, symmetric=True), x),
        (lambda: ev.rotate(a, 1), np.roll(clear, -1)),
        (lambda: ev.multiply(a, a), clear**2),
        (lambda: ev.add_plain(a, x), clear + x),
    ):
        heard.clear()
        measured = np.linalg.norm(context.decrypt(call()) - expected) / math.sqrt(slots)
        assert 0.5 < measured / math.hypot(*(noise.typical for noise in heard)) < 2


def test_two_secrets_never_mix(small, seed, assert_decrypts):
    other = Context(small.scheme, seed=seed + 1)
    ev, ours, theirs = small.evaluator, small.encrypt([0.5, 1]), other.encrypt([0.5, 1])
    for call in (
        lambda: ev.add(ours, theirs),
        lambda: ev.tensor(ours, ev.negate(theirs)),
        lambda: ev.weighted_sum([(ours, 1), (theirs, 1)], ours.scale),
        lambda: ev.rotate(ours, 1, plus=theirs),
    ):
        with pytest.raises(InputError, match="different secret keys"):
            call()
    for call in (lambda: ev.rotate(theirs, 1), lambda: ev.multiply(theirs, theirs)):
        with pytest.raises(InputError, match="needs the keys of its operand's secret"):
            call()
    with pytest.raises(InputError, match="under another secret key"):
        small.decrypt(theirs)
    assert_decrypts(other, ev.add(theirs, theirs), [1, 2], 28)  # That takes no key.


def test_an_operand_of_another_scheme_is_refused(small, tiny, seed):
    same_primes = Context(replace(small.scheme, log_degree=7, bootstrap=None), seed=seed)
    for other in (tiny, same_primes):
        with pytest.raises(InputError, match="another scheme"):
            small.evaluator.rotate(other.encrypt([1, 2]), 1)
