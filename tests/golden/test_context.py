from dataclasses import replace

import numpy as np
import pytest

from arkfhe.golden import Context, InputError, Scale
from arkfhe.golden.ckks.constants import KeyPart, SwitchKey


@pytest.mark.parametrize("symmetric", [False, True])
def test_encryption_is_random_and_decrypts(symmetric, tiny, message, assert_decrypts):
    x = message(32)
    first, second = (tiny.encrypt(x, symmetric=symmetric) for _ in range(2))
    assert first.polys[1] != second.polys[1]
    assert_decrypts(tiny, first, x, bits=24)
    assert np.abs(Context(tiny.scheme, seed=0).decrypt(replace(first, fingerprint=None)) - x).min() > 1


def test_a_scale_wider_than_a_word(tiny, message, assert_decrypts):
    x = 1000 * message(32)
    assert_decrypts(tiny, tiny.encrypt(x, scale=Scale.of(2) ** 100), x, bits=38)


def test_only_a_seed_repeats_the_secret(tiny):
    secrets = [
        Context(tiny.scheme, seed=seed).secret.coefficients.tobytes() for seed in (1, 1, 2, None, None)
    ]
    assert secrets[0] == secrets[1] and len(set(secrets)) == 4


def test_a_key_does_not_depend_on_the_order_of_requests(tiny, seed):
    other, part, moduli = (
        Context(tiny.scheme, seed=seed),
        KeyPart(SwitchKey("galois", 5), 1, 0),
        tiny.scheme.q,
    )
    other.backend.load(KeyPart(SwitchKey("relin"), 0, 0), moduli)
    other.backend.load(part, moduli[2:3])
    assert other.backend.load(part, moduli) == tiny.backend.load(part, moduli)


@pytest.mark.parametrize(
    ("values", "level", "cause"),
    [
        ([], 4, "power of two"),
        (np.ones((2, 2)), 4, "vector"),
        (["one"], 4, "numbers"),
        ([np.inf], 4, "finite"),
        (np.ones(64), 4, "from 1 to 32"),
        ([200], 0, "does not fit level 0"),
        ([1], 5, "level"),
    ],
)
def test_bad_messages(values, level, cause, tiny):
    with pytest.raises(InputError, match=cause):
        tiny.encrypt(values, level=level)
