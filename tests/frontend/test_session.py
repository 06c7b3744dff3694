import json

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Chebyshev, InputError
from arkfhe.sim import run_program
from arkfhe.workloads import load_program


@pytest.mark.parametrize("slots", [1, 16, 128])
def test_bootstrappings_fall_where_the_levels_run_out(session, slots):
    he, decrypt = session()
    values = np.exp(1j * he.rng.uniform(0, 6, slots))
    x = factor = he.input("x", values)
    for _ in range(20):
        x = he.multiply(x, factor)
    assert he.notes["bootstrappings"] == 2
    assert np.abs(decrypt(x) - values**21).max() < 2**-14


def test_a_ciphertext_is_bootstrapped_once_for_all_its_uses(session):
    he, decrypt = session()
    values = he.rng.uniform(-1, 1, 8)
    x = he.input("x", values, level=3)
    total = he.add(he.add(he.multiply(x, x), he.multiply_const(x, 0.5)), he.multiply_plain(x, values))
    total = he.sub(total, x)
    assert (he.notes["bootstrappings"], total.level) == (1, 10)
    assert np.abs(decrypt(total) - (2 * values**2 - 0.5 * values)).max() < 2**-14


def test_a_block_gets_all_its_levels_first(session):
    he, decrypt = session()
    values, sine = he.rng.uniform(-1, 1, 8), Chebyshev.interpolating(np.sin, 15)
    assert he.apply(sine, he.input("enough", values, level=7)).level == 3
    assert "bootstrappings" not in he.notes
    result = he.apply(sine, he.input("short", values, level=6))
    assert result.level == 7
    assert np.abs(decrypt(result) - np.sin(values)).max() < 2**-14


def test_large_values_need_a_bound(session):
    he, decrypt = session()
    values = he.rng.uniform(1000, 2000, 8)
    x = he.input("x", values, level=3)
    with pytest.raises(InputError, match=r"outside bootstrapping's range.*he\.bound"):
        he.multiply_const(x, 0.5)
    he.bound = 2000
    assert np.abs(decrypt(he.multiply_const(x, 0.5)) - values / 2).max() < 2000 * 2**-14


def test_the_last_levels_can_be_spent(session):
    he, _ = session()
    he.automatic = False
    x = he.input("x", [0.5], level=3)
    for _ in range(3):
        x = he.multiply(x, x)
    assert x.level == 0
    with pytest.raises(InputError, match=r"HMult takes 1 level.*bootstrap it by level 3"):
        he.multiply(x, x)


def test_a_scheme_without_bootstrapping_names_the_operation(session):
    he, _ = session("tiny")
    with pytest.raises(InputError, match=r"PMult takes 1 level.*does not bootstrap"):
        he.multiply_plain(he.input("x", [0.5], level=0), [0.5])


@pytest.mark.parametrize("slots", [8, 128])
def test_two_real_messages_share_a_bootstrapping(session, slots):
    he, decrypt = session()
    a, b = he.rng.uniform(-3, 3, (2, slots))
    pair = he.bootstrap_pair(he.input("a", a, level=3), he.input("b", b, level=5), bound=3)
    assert he.notes["bootstrappings"] == 1
    assert {(x.level, x.scale) for x in pair} == {(11, he.scheme.scale_at(11))}
    assert np.abs([decrypt(x) for x in pair] - np.array([a, b])).max() < 2**-14


def test_notes_are_always_valid_json(session):
    he, _ = session("tiny")
    he.note(count=np.int64(3), ratio=float("nan"), shape=(1, 2))
    assert json.loads(json.dumps(he.notes, allow_nan=False)) == {
        "count": 3,
        "ratio": "nan",
        "shape": "(1, 2)",
    }


def test_only_real_messages_share_a_bootstrapping(session):
    he, _ = session()
    with pytest.raises(InputError, match=r"takes real messages.*imaginary part of 0\.25"):
        he.bootstrap_pair(he.input("a", [0.5]), he.input("b", [0.5 + 0.25j]))


def test_a_precondition_is_checked_wherever_its_circuit_is_called(session):
    he, _ = session()
    x, sine = he.input("x", [1.5, 0]), Chebyshev.interpolating(np.sin, 15)
    for circuit, rule in (
        (sine, "outside the interval"),
        (he.bootstrapper(2), "outside bootstrapping's range"),
    ):
        for call in (
            lambda f: f(he, x),
            lambda f: he.apply(f, x),
            lambda f: he.apply(lambda ev, a: f(ev, a), x),
        ):
            with pytest.raises(InputError, match=f"1.5 is {rule}"):
                call(circuit)


def test_a_block_too_long_to_bootstrap_after_is_named_as_the_cause(session):
    he, _ = session()
    x = he.apply(Chebyshev(np.eye(512)[-1] / 2), he.input("x", [0.5]))
    x = he.multiply(x, he.multiply(x, x))
    with pytest.raises(InputError, match=r"a block of 9 levels.*only 8.*degree 255") as refusal:
        he.multiply(x, x)
    assert "he.apply" not in str(refusal.value)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed must not be negative"):
        run_program(load_program("hmult"), preset("tiny"), seed=np.int8(-1))
