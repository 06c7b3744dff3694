"""The settings of a bootstrapping plan that need other keys or primes than the paper's."""

import math
from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Bootstrapper, BootstrapPlan, Context, Evaluator, InputError, Scheme
from arkfhe.golden.circuits.linear import LinearTransform
from arkfhe.golden.circuits.tree import TreeTransform
from arkfhe.golden.ckks.constants import RELIN, KeyPart, SwitchKey
from arkfhe.golden.ckks.counting import Counting, DryRun, shape_of

SMALL = preset("small").scheme
LOW = (1, 2, 3, 3, 5, 5, 5, 5)
EIGHT_LEVELS = {"sine_fit": True, "sine_range": 15, "sine_degree": 30, "double_angles": 3}


def planned(evalmod=9, hidft=3, **settings):
    return Scheme.from_bits(
        log_degree=8,
        q_bits=[60, *[39] * 3, *[40] * 8, *[60] * evalmod, *[56] * hidft],
        p_bits=[61] * 7,
        dnum=4,
        log_scale=40,
        secret_weight=64,
        bootstrap=replace(SMALL.bootstrap, **settings),
    )


def tallies(scheme, slots, a):
    counting = Counting(DryRun(), scheme.degree)
    Bootstrapper(scheme, slots)(Evaluator(scheme, counting), shape_of(a))
    return counting.phases


@pytest.mark.parametrize(
    ("settings", "slots"),
    [
        ({"hidft": 4, "hidft_radix": 4, "hdft_tree": True, "special_primes": LOW}, 128),
        ({"hidft": 2, "hidft_radix": 16, "lifted_steps": 4, "evalmod": 8, **EIGHT_LEVELS}, 128),
        ({"lifted_steps": 4, "trace_radix": 2, "hdft_tree": True}, 8),
        ({"lifted_steps": 4, "special_primes": LOW}, 64),
    ],
)
def test_a_plan_bootstraps_as_precisely_as_predicted(settings, slots, seed, message, assert_decrypts):
    scheme, x = planned(**settings), message(slots)
    context, bootstrap = Context(scheme, seed=seed, optimize=True), Bootstrapper(scheme, slots)
    result = bootstrap(context.evaluator, context.encrypt(x, level=3))
    assert (result.level, bootstrap.levels_left) == (11, 8)
    assert_decrypts(context, result, x, bits=23)
    assert abs(-np.log2(np.abs(context.decrypt(result) - x).mean()) - bootstrap.predicted_bits) < 1


def test_lifted_steps_take_no_base_conversion(small, message):
    a = small.encrypt(message(32), level=3)
    ordinary, lifted = (
        tallies(replace(SMALL, bootstrap=replace(SMALL.bootstrap, lifted_steps=n)), 32, a)["recover"]
        for n in (0, 4)
    )
    assert (ordinary.rotations, lifted.rotations) == (3, 0)
    assert ordinary.passes["bconv"] > 0 == lifted.passes["bconv"]


@pytest.mark.parametrize("offsets", [range(16), range(-7, 8), (0, 1, 9, 10, 24), (5,)])
def test_a_tree_gives_the_product_that_a_chain_gives(offsets, small, message, assert_decrypts):
    x, diagonals = message(32), {offset: message(32) for offset in offsets}
    expected = sum(values * np.roll(x, -offset) for offset, values in diagonals.items())
    for kind in (LinearTransform, TreeTransform):
        result = kind(diagonals, baby_steps=4)(small.evaluator, small.encrypt(x, level=5))
        assert_decrypts(small, result, expected, bits=22)


def test_smaller_keys_have_digits_that_their_special_primes_bear():
    scheme = planned(special_primes=(1, 2, 2, 2, 2, 5))
    assert [list(map(len, RELIN.at(scheme, level).digits(scheme))) for level in (0, 3, 5, 6)] == [
        [1],
        [2, 2, 1],
        [6],
        [6, 6, 6, 6],
    ]
    assert [len(RELIN.at(scheme, level).special(scheme)) for level in (0, 3, 5, 6)] == [1, 2, 5, 7]
    assert SwitchKey("to_ephemeral").at(scheme, 0) == SwitchKey("to_ephemeral")


def test_no_two_keys_share_their_uniform_half(seed):
    context = Context(planned(special_primes=(1, 2), lifted_steps=2), seed=seed)
    context.generate_keys([1], relinearization=True, bootstrapping=True)
    halves = [a.limbs[0].tobytes() for part, a in context.backend.keys.held().items() if part.half]
    assert len(set(halves)) == len(halves) == 2 * (1 + 1 + 4) + 3


def test_a_server_gets_the_smaller_keys_from_a_file(seed, message, assert_decrypts, tmp_path):
    scheme, x = planned(special_primes=LOW), message(128)
    client = Context(scheme, seed=seed)
    a = client.encrypt(x, level=4)

    def program(ev, a):
        return ev.rotate(ev.multiply(a, a), 1)

    client.prepare(program, a)
    client.save_public_keys(tmp_path / "keys")
    server = Context(scheme, keys=tmp_path / "keys")
    assert {part.key.smaller for part in server.backend.keys.held()} == {3, 5}
    assert KeyPart(RELIN, 0, 0) not in server.backend.keys.held()
    assert_decrypts(client, program(server.evaluator, a), np.roll(x * x, -1), bits=27)


def test_a_fit_fails_only_beyond_its_range():
    """With 32 terms, the sum passes 15.5 in a simplex of side 1/2, on either side, in any of N places."""
    expected = math.log2(2 * 2**16 * 0.5**32 / math.factorial(32))
    assert BootstrapPlan(**EIGHT_LEVELS).log_failure(2**16, 1024) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"hidft_radix": 12}, "hidft_radix must be a power of two"),
        ({"lifted_steps": 3}, "lifted_steps must be a power of two"),
        ({"lifted_steps": 2, "ephemeral_weight": 0}, "needs the ephemeral secret"),
        ({"special_primes": (1, 8)}, "special_primes at level 1"),
        ({"special_primes": (0,)}, "special_primes at level 0"),
        ({"special_primes": (1,) * 25}, "lists 25 levels"),
        ({"sine_fit": True, "sine_degree": 70}, "sine_fit has 33 integers"),
    ],
)
def test_a_wrong_plan_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        Bootstrapper(planned(**settings))
