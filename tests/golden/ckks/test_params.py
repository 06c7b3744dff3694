import math
from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import BootstrapPlan, InputError, Scale, Scheme
from arkfhe.golden.ckks.security import Exposure

TINY, ARK = preset("tiny").scheme, preset("ark").scheme


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"q": (*TINY.q[:4], 129 * 257)}, "33153 is not prime"),
        ({"q": (*TINY.q[:4], 2**31 - 1)}, "no 2N-th root"),
        ({"q": (*TINY.q[:4], 2**89 - 1)}, "at most 64 bits"),
        ({"p": (TINY.p[0], TINY.q[0])}, "repeated"),
        ({"p": ()}, "primes in p"),
        ({"p": TINY.p[:1]}, "drown"),
        ({"dnum": 4}, "make dnum = 3"),
        ({"dnum": 6}, "dnum"),
        ({"log_degree": 99}, "log_degree"),
        ({"log_scale": 40}, "log_scale"),
        ({"secret_weight": 65}, "secret_weight"),
        ({"bootstrap": BootstrapPlan()}, "takes 11 levels"),
    ],
)
def test_refusals_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        replace(TINY, **changes)


def test_standard_scales_follow_from_squaring_and_stay_near_the_primes():
    for level in range(1, ARK.max_level + 1):
        assert ARK.scale_at(level) ** 2 / Scale.of(ARK.q[level]) == ARK.scale_at(level - 1)
        assert 38.9 < ARK.scale_at(level).bits < 60
    assert ARK.scale_at(11).bits == pytest.approx(40, abs=0.01)


def test_ark_is_secure_and_states_both_bounds():
    assert ARK.security.secure
    assert all(figure in str(ARK.security) for figure in ("1571", "1659", "121", "349"))


@pytest.mark.parametrize(
    ("weight", "secure"), [(0, True), (1000, True), (256, False), (192, False), (8, False)]
)
def test_the_verdict_follows_the_weight(weight, secure):
    security = replace(ARK, secret_weight=weight).security
    assert security.secure == secure
    assert str(security).startswith("insecure") != secure


def test_a_light_ephemeral_secret_is_insecure():
    assert not replace(ARK, bootstrap=BootstrapPlan(ephemeral_weight=16)).security.secure


@pytest.mark.parametrize(("special_bits", "secure"), [(54, True), (55, False)])
def test_the_dense_bound_is_sharp(special_bits, secure):
    scheme = Scheme.from_bits(log_degree=12, q_bits=[55], p_bits=[special_bits], dnum=1, log_scale=30)
    assert scheme.security.secure == secure


def test_a_range_too_narrow_for_the_secret_is_refused_with_the_probability():
    with pytest.raises(InputError, match=r"sine_range = 16 is too narrow.*probability up to 1\b"):
        replace(ARK, secret_weight=256, bootstrap=BootstrapPlan(ephemeral_weight=0))


def test_the_failure_probability_matches_a_simulation(rng):
    plan = BootstrapPlan(sine_range=4)
    sums = rng.uniform(-0.5, 0.5, (200_000, plan.ephemeral_weight + 1)).sum(axis=1)
    assert 2 ** plan.log_failure(1, 0) == pytest.approx(np.mean(np.abs(sums) > 4), rel=0.1)
    assert BootstrapPlan(sine_range=17).log_failure(2**16, 0) == -math.inf


def test_a_verdict_is_true_only_if_secure():
    assert ARK.security and not TINY.security


@pytest.mark.parametrize(
    ("log_degree", "weight", "bound"),
    [(16, 128, 1351), (15, 192, 739), (12, 32, 19), (14, 100, 229), (17, 2000, 1714), (11, 512, None)],
)
def test_a_sparse_secret_has_the_bound_of_the_nearest_weaker_entry(log_degree, weight, bound):
    assert Exposure(log_degree, weight, 1).bound_bits == bound


def test_a_light_secret_with_a_short_modulus_is_secure():
    chain = {"q_bits": [52] * 5, "p_bits": [52] * 5, "dnum": 1, "log_scale": 40}
    assert Scheme.from_bits(log_degree=16, secret_weight=128, **chain).security
    assert Scheme.from_bits(log_degree=15, secret_weight=192, **chain).security
