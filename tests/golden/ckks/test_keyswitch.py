import math

import numpy as np
import pytest

from arkfhe.golden import Context, Scheme
from arkfhe.golden.ckks.constants import SwitchKey
from arkfhe.golden.ckks.keyswitch import KeySwitcher
from arkfhe.golden.ring.polynomial import Polynomial


def uniform(moduli, degree, rng):
    return Polynomial.of([rng.integers(0, q, degree, np.uint64) for q in moduli], moduli)


def test_rescaling_rounds_to_nearest(tiny, rng):
    f, q = tiny.backend, tiny.scheme.q
    a = uniform(q, 64, rng)
    expected = (2 * f.intt(a).integers() + q[-1]) // (2 * q[-1])
    assert f.intt(tiny.evaluator.switcher.rescale(a)).integers().tolist() == expected.tolist()


def test_uncentred_conversion_is_the_papers_equation(tiny, rng):
    f, source, target = tiny.backend, tiny.scheme.q[:3], tiny.scheme.p
    a, product = uniform(source, 64, rng), math.prod(source)
    total = sum(
        limb.astype(object) * pow(product // s, -1, s) % s * (product // s)
        for limb, s in zip(a.limbs, source, strict=True)
    )
    converted = f.intt(KeySwitcher(tiny.scheme, f, centred=False).convert(f.ntt(a), target))
    assert converted.array.tolist() == [(total % p).tolist() for p in target]


@pytest.mark.parametrize("count", [1, 2, 3, 6, 7])
def test_centring_removes_the_bias_of_mod_down(count, rng, seed):
    scheme = Scheme.from_bits(log_degree=12, q_bits=[40, 40], p_bits=[40] * count, dnum=2, log_scale=30)
    f = Context(scheme, seed=seed).backend
    a, special = uniform(scheme.q + scheme.p, scheme.degree, rng), math.prod(scheme.p)

    def bias(centred):
        quotient = f.intt(KeySwitcher(scheme, f, centred).mod_down(a, count)).integers()
        return np.mean((quotient * special - f.intt(a).integers()) / special)

    assert bias(centred=True) == pytest.approx(0, abs=0.06)
    assert bias(centred=False) == pytest.approx(-count / 2, abs=0.06)


@pytest.mark.parametrize("dnum", [1, 2, 3, 4, 7])
def test_every_dnum_at_every_level(dnum, rng, seed):
    """Seven limbs, so 2, 3 and 4 digits leave a short last one."""
    special = [45] * math.ceil(7 / dnum)
    scheme = Scheme.from_bits(log_degree=5, q_bits=[44] + [30] * 6, p_bits=special, dnum=dnum, log_scale=30)
    context = Context(scheme, seed=seed)
    f = context.backend
    for level in range(7):
        moduli = scheme.q[: level + 1]
        a, s = uniform(moduli, 32, rng), context.secret.at(moduli)
        c0, c1 = context.evaluator.switcher.switch(a, SwitchKey("relin"))
        error = f.intt(f.sub(f.mul(c1, s, c0), f.mul(a, f.mul(s, s)))).integers()
        assert np.abs(error).max() < 30


def test_narrow_digits_leave_out_special_primes_of_the_same_key(rng, seed):
    scheme = Scheme.from_bits(log_degree=5, q_bits=[44] + [30] * 7, p_bits=[45] * 4, dnum=2, log_scale=30)
    context, key, used = Context(scheme, seed=seed), SwitchKey("relin"), []
    f, switcher = context.backend, KeySwitcher(scheme, context.backend, frugal=True)
    for level in range(8):
        moduli = scheme.q[: level + 1]
        a, s = uniform(moduli, 32, rng), context.secret.at(moduli)
        used.append(switcher.special_count(switcher.mod_up(a, key)[0]))
        c0, c1 = switcher.switch(a, key)
        assert np.abs(f.intt(f.sub(f.mul(c1, s, c0), f.mul(a, f.mul(s, s)))).integers()).max() < 30
    assert used == [2, 2, 3, 4, 4, 4, 4, 4]
