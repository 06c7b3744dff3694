from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Bootstrapper, BootstrapPlan, Context, Evaluator, InputError
from arkfhe.golden.checks.trial import run_trial
from arkfhe.golden.circuits.linear import STRATEGIES

SMALL = preset("small").scheme


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("slots", [128, 16])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_with_and_without_of_limb(strategy, slots, optimize, small, message, assert_decrypts):
    x, bootstrap = message(slots), Bootstrapper(SMALL, slots, strategy=strategy)
    a = small.encrypt(x, level=3)
    extended, stored = (
        bootstrap(Evaluator(SMALL, small.backend, of_limb=of_limb, optimize=optimize), a)
        for of_limb in (True, False)
    )
    assert extended == stored
    assert (stored.level, stored.scale, bootstrap.levels_left) == (11, SMALL.scale_at(11), 8)
    assert_decrypts(small, stored, x, bits=24)
    assert_decrypts(small, a, x, bits=28)


@pytest.mark.parametrize("slots", [1, 2, 4, 8, 32, 64])
def test_sparse_slots(slots, small, message, assert_decrypts):
    x = message(slots)
    assert_decrypts(small, Bootstrapper(SMALL, slots)(small.evaluator, small.encrypt(x, level=3)), x, bits=24)


@pytest.mark.parametrize("optimize", [False, True])
def test_five_rounds_of_eight_multiplications(optimize, seed, rng, assert_decrypts):
    context, bootstrap = Context(SMALL, seed=seed, optimize=optimize), Bootstrapper(SMALL)
    x, turn = np.exp(2j * np.pi * rng.uniform(size=(2, 128)))
    a, factor = (context.encrypt(values, level=11) for values in (x, turn))
    for _ in range(5):
        for _ in range(8):
            a, x = context.evaluator.multiply(a, factor), x * turn
        assert a.level == bootstrap.input_level
        a = bootstrap(context.evaluator, a)
        assert (a.level, a.scale) == (factor.level, factor.scale)
        assert_decrypts(context, a, x, bits=22)


@pytest.mark.parametrize("slots", [1, None])
@pytest.mark.parametrize(
    "tables",
    [
        {
            "scheme": {"log_degree": 4},
            "bootstrap": {"radix": 2},
            "machine": {"clusters": 1},
        },
        {"scheme": {"log_degree": 10}, "bootstrap": {"baby_steps": 3}},
        {"scheme": {"dnum": 1}},
        {"scheme": {"dnum": 24}},
        {"scheme": {"secret_weight": 0}},
        {"scheme": {"secret_weight": 32}, "bootstrap": {"ephemeral_weight": 0}},
        {"bootstrap": {"sine_range": 12, "sine_degree": 38, "double_angles": 3}},
        {"bootstrap": {"radix": 16}},
        {"bootstrap": {"radix": 128}},
    ],
    ids=str,
)
def test_other_rings_and_plans(tables, slots, seed, rng):
    scheme = derive("variant", tables, preset("small")).scheme
    assert run_trial(Context(scheme, seed=seed), Bootstrapper(scheme, slots), rng).min_bits > 20


def test_inputs_at_other_levels_scales_and_lengths(small, message, assert_decrypts):
    ev, bootstrap, x = small.evaluator, Bootstrapper(SMALL), message(128) * 0.7
    assert_decrypts(small, bootstrap(ev, small.encrypt(x)), x, bits=24)
    assert_decrypts(small, bootstrap(ev, small.encrypt(x[:4], level=7)), x[:4], bits=24)
    a = small.encrypt(x, level=4)
    assert_decrypts(small, bootstrap(ev, ev.tensor(a, a)), x * x, bits=24)


def test_values_of_thousands_need_their_bound(small, rng, assert_decrypts):
    x = rng.uniform(1000, 2000, 128)
    with pytest.raises(InputError, match="outside bootstrapping's range of ±1;"):
        Bootstrapper(SMALL).check_message(x)
    bootstrap = Bootstrapper(SMALL, bound=2000)
    bootstrap.check_message(x)
    assert_decrypts(small, bootstrap(small.evaluator, small.encrypt(x, level=3)), x, bits=13)


def test_the_reference_kernels_bootstrap_to_the_same_bits(seed, message):
    scheme = replace(
        SMALL, log_degree=4, secret_weight=8, bootstrap=BootstrapPlan(radix=2, ephemeral_weight=4)
    )
    x, contexts = message(4), [Context(scheme, seed=seed, kernels=kernels) for kernels in ("numba", "numpy")]
    fast, reference = (Bootstrapper(scheme, 4)(c.evaluator, c.encrypt(x, level=3)) for c in contexts)
    assert fast == reference


@pytest.mark.parametrize("name", ["small", pytest.param("ark", marks=pytest.mark.full)])
def test_optimize_keeps_the_precision(name, seed):
    scheme = preset(name).scheme
    paper, optimized = (
        run_trial(
            Context(scheme, seed=seed, optimize=optimize), Bootstrapper(scheme), np.random.default_rng(seed)
        )
        for optimize in (False, True)
    )
    assert optimized.mean_bits > paper.mean_bits - 0.25
    assert optimized.min_bits > paper.min_bits - 0.5


@pytest.mark.full
@pytest.mark.parametrize("slots", [1, 256, 2**14])
def test_sparse_slots_at_the_papers_size(slots, seed, rng):
    scheme = preset("ark").scheme
    assert run_trial(Context(scheme, seed=seed), Bootstrapper(scheme, slots), rng).min_bits > 22


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: Bootstrapper(preset("tiny").scheme), "does not bootstrap"),
        (lambda c: Bootstrapper(SMALL, 3), "power of two"),
        (lambda c: Bootstrapper(SMALL, 256), "from 1 to 128"),
        (lambda c: Bootstrapper(SMALL, strategy="minks"), "did you mean min_ks"),
        (lambda c: Bootstrapper(SMALL, bound=float("nan")), "bound"),
        (lambda c: Bootstrapper(replace(SMALL, bootstrap=BootstrapPlan(sine_degree=16))), "leave an error"),
        (lambda c: Bootstrapper(SMALL)(c.evaluator, c.encrypt([1], level=2)), "starts at level 3"),
        (lambda c: Bootstrapper(SMALL, bound=2**-20)(c.evaluator, c.encrypt([0])), "raise it past"),
        (lambda c: Bootstrapper(SMALL, 1)(c.evaluator, c.encrypt([1, 1])), "is for 1 slots"),
    ],
)
def test_refusals(call, cause, small):
    with pytest.raises(InputError, match=cause):
        call(small)
