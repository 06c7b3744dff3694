import os
import stat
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


def test_a_ciphertext_keeps_its_secret_and_its_scheme_whoever_saves_it(
    tiny, small, tmp_path, assert_decrypts
):
    a = tiny.encrypt([0.5])
    for other in (Context(tiny.scheme, seed=0), small):
        other.save(tmp_path / "a", a)
        assert_decrypts(tiny, tiny.load(tmp_path / "a"), [0.5], bits=24)
        with pytest.raises(InputError, match="another s"):
            other.load(tmp_path / "a")
    stranger = Context(tiny.scheme, seed=0)
    with pytest.raises(InputError, match="different secret keys"):
        tiny.evaluator.add(tiny.load(tmp_path / "a"), stranger.encrypt([0.5]))


@pytest.mark.parametrize(("kind", "symmetric"), [("secret_key", True), ("public_keys", False)])
def test_one_seed_never_gives_two_messages_one_mask_under_stored_keys(kind, symmetric, tiny, tmp_path):
    getattr(tiny, f"save_{kind}")(tmp_path / "keys")
    first, second, again = (
        Context(tiny.scheme, keys=tmp_path / "keys", seed=7).encrypt([value], symmetric=symmetric)
        for value in (0.5, 0.25, 0.5)
    )
    assert first.polys[1] != second.polys[1]
    assert first == again


def test_a_secret_key_is_private_from_its_creation(tiny, tmp_path, monkeypatch):
    modes, real_open = [], os.open

    def watched_open(*arguments):
        descriptor = real_open(*arguments)
        modes.append(stat.S_IMODE(os.fstat(descriptor).st_mode))
        return descriptor

    monkeypatch.setattr(os, "open", watched_open)
    tiny.save_secret_key(tmp_path / "key")
    assert modes == [0o600]


def test_a_missing_key_is_named_by_its_rotation(small, tmp_path):
    small.save_public_keys(tmp_path / "keys")
    server = Context(small.scheme, keys=tmp_path / "keys")
    for steps in (7, -1):
        with pytest.raises(InputError, match=f"key for a rotation by {steps} is missing"):
            server.evaluator.rotate(server.encrypt(np.ones(128)), steps)


def test_a_ciphertext_prints_in_a_line(small):
    a = small.encrypt([1, 2], level=3)
    assert "2 slots at level 3" in repr(a) and len(repr(a) + repr(a.polys)) < 200
