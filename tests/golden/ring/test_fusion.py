"""Fused functions give the bits of separate ones, in fewer parallel regions."""

import pickle

import numpy as np
import pytest

from arkfhe.golden import Context, Scheme
from arkfhe.golden.ring.fusion import FusingRing
from arkfhe.golden.ring.polynomial import THREADED_DEGREE, Polynomial, Ring
from arkfhe.golden.ring.primes import find_primes

MODULI = find_primes([40, 60, 62], THREADED_DEGREE)


@pytest.fixture
def a(rng):
    return Polynomial.of([rng.integers(0, q, THREADED_DEGREE) for q in MODULI], MODULI)


@pytest.fixture
def regions(monkeypatch):
    """The moduli of each parallel region so far."""
    seen, build = [], Ring.build
    monkeypatch.setattr(Ring, "build", lambda ring, *given: seen.append(given[0]) or build(ring, *given))
    return seen


def test_he_ops_keep_their_bits_in_fewer_regions(regions, monkeypatch, seed):
    scheme = Scheme.from_bits(log_degree=13, q_bits=[50, 39, 39, 39], p_bits=[51, 51], dnum=2, log_scale=39)
    context = Context(scheme, seed=seed, threads=3)
    ev, x = context.evaluator, context.encrypt([0.5, -0.25])

    def work():
        regions.clear()
        return ev.rotate(ev.multiply_plain(ev.multiply(x, x), [1, 2]), 1).polys, len(regions)

    work()  # It makes the keys.
    fused, few = work()
    monkeypatch.setattr("arkfhe.golden.ring.fusion.THREADED_DEGREE", 1 << 20)
    separate, many = work()
    assert fused == separate and few < 0.6 * many


def test_everything_is_computed_by_the_end_and_nothing_that_was_dropped(a, regions):
    ring, widest_first = FusingRing(THREADED_DEGREE), (MODULI[1], MODULI[0])
    with ring.fused():
        with ring.fused():
            kept = ring.select(ring.ntt(ring.add(a, a)), MODULI[:2])
        assert regions == []
    assert regions == [widest_first]
    assert pickle.loads(pickle.dumps(kept)) == kept and regions == [widest_first]
    assert kept == ring.select(ring.ntt(ring.add(a, a)), MODULI[:2])


def test_limbs_can_be_read_at_any_time_and_after_an_error(a):
    ring = FusingRing(THREADED_DEGREE)
    twice = ring.add(a, a)
    with pytest.raises(KeyError), ring.fused():
        early, late = ring.add(a, a), ring.add(a, a)
        assert np.array_equal(early.array, twice.array)
        raise KeyError
    assert ring.sub(late, a) == a


def test_a_long_chain_does_not_overflow_the_stack(a):
    ring, total = FusingRing(THREADED_DEGREE), a
    with ring.fused():
        for _ in range(1499):
            total = ring.add(total, a)
    assert total == ring.mul(a, (1500,) * len(MODULI))
