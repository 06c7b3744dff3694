import hypothesis
import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Context
from arkfhe.golden.checks.ops import random_message

# Hypothesis prints a failing example. There is no deadline because a first call may compile a kernel.
hypothesis.settings.register_profile("golden", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("golden")


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def message(rng):
    return lambda slots: random_message(slots, rng)


@pytest.fixture
def tiny(seed):
    return Context(preset("tiny").scheme, seed=seed)


@pytest.fixture
def small(seed):
    return Context(preset("small").scheme, seed=seed)


@pytest.fixture
def assert_decrypts():
    """Bounds the worst slot."""

    def check(context, ciphertext, expected, bits):
        got = context.decrypt(ciphertext)
        assert got.shape == np.shape(expected)
        assert np.abs(got - expected).max() < 2.0**-bits

    return check
