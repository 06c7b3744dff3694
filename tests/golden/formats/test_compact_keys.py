"""Keys whose uniform halves derive from a public seed."""

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Context, InputError
from arkfhe.golden.formats import storage

SCHEME = preset("tiny").scheme


def with_keys(seed, compact):
    context = Context(SCHEME, seed=seed, compact_keys=compact)
    context.generate_keys([1, 2], relinearization=True, conjugation=True)
    return context


def test_the_public_file_is_half_as_long_and_a_server_computes_the_same(tmp_path, seed, message):
    x, sizes = message(8), {}
    for compact in (False, True):
        client, public, secret = with_keys(seed, compact), tmp_path / "public", tmp_path / f"secret{compact}"
        client.save_public_keys(public)
        client.save_secret_key(secret)
        server, later = Context(SCHEME, keys=public), Context(SCHEME, keys=secret)
        a = server.encrypt(x)
        first, *others = (c.evaluator.rotate(c.evaluator.multiply(a, a), 2) for c in (client, server, later))
        assert others == [first, first] and np.abs(later.decrypt(first) - np.roll(x * x, -2)).max() < 2**-18
        with storage.reading(public, ["public keys"], SCHEME) as (header, _):
            sizes[header["version"]] = public.stat().st_size
    assert 0.5 < sizes[2] / sizes[1] < 0.51


def test_keys_are_compact_unless_a_seed_asks_for_those_of_earlier_releases():
    assert Context(SCHEME).backend.keys.seed != Context(SCHEME).backend.keys.seed is not None
    assert Context(SCHEME, seed=1).backend.keys.seed is None


def test_no_two_limbs_share_a_stream(seed):
    """Two keys with one uniform half would give away the difference of what they hide."""
    halves = [half for part, half in with_keys(seed, True).backend.keys.held().items() if part.half]
    limbs = [
        tuple((8 * limb // q).tolist()) for a in halves for q, limb in zip(a.moduli, a.limbs, strict=True)
    ]
    assert len(set(limbs)) == len(limbs) == 4 * SCHEME.dnum * len(SCHEME.q + SCHEME.p)


def test_a_compact_key_does_not_have_the_error_of_the_whole_one(seed):
    """Under one secret, the difference of two keys with the same error would give that secret away."""

    def error(context):
        b, a = context.secret.public_key()
        return context.backend.intt(context.backend.mul(a, context.secret.at(a.moduli), b)).integers()

    whole, compact = (error(Context(SCHEME, seed=seed, compact_keys=on)) for on in (False, True))
    assert np.abs(compact).max() < 32 and np.mean(whole == compact) < 0.5


def test_stored_keys_cannot_change_their_form(tmp_path, seed):
    Context(SCHEME, seed=seed).save_secret_key(tmp_path / "secret")
    with pytest.raises(InputError, match="was made with compact_keys=False"):
        Context(SCHEME, keys=tmp_path / "secret", compact_keys=True)
    with pytest.raises(InputError, match="another secret key exists"):
        Context(SCHEME, seed=seed, compact_keys=True).save_secret_key(tmp_path / "secret")


@pytest.mark.parametrize("damaged", ["", "00" * 31, "x" * 64, 7, None])
def test_a_seed_that_is_not_32_bytes_is_refused(damaged, tmp_path):
    storage.write(tmp_path / "secret", "secret key", SCHEME, {"randomness": "00" * 32, "seed": damaged})
    with pytest.raises(InputError, match="the header is damaged"):
        Context(SCHEME, keys=tmp_path / "secret")
