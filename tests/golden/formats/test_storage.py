from dataclasses import replace

import numpy as np
import pytest

from arkfhe.golden import Bootstrapper, Context, InputError


def test_a_server_bootstraps_with_the_public_file_alone(small, tmp_path, message, assert_decrypts):
    scheme, x = small.scheme, message(4)
    bootstrap, a = Bootstrapper(scheme, 4), small.encrypt(x, level=3)
    small.prepare(bootstrap, a)
    small.save_public_keys(tmp_path / "public")
    small.save_secret_key(tmp_path / "secret")
    small.save(tmp_path / "in", a)

    server = Context(scheme, keys=tmp_path / "public")
    assert server.load(tmp_path / "in") == a
    result = server.evaluator.add(bootstrap(server.evaluator, a), server.encrypt([1]))
    server.save(tmp_path / "out", result)
    with pytest.raises(InputError, match="only public keys"):
        server.decrypt(result)
    with pytest.raises(InputError, match=r"key for a rotation by 3 is missing.*call prepare"):
        server.evaluator.rotate(result, 3)

    client = Context(scheme, keys=tmp_path / "secret")
    assert_decrypts(client, client.load(tmp_path / "out"), x + 1, bits=22)
    assert (tmp_path / "secret").stat().st_mode & 0o077 == 0


def test_a_reloaded_secret_does_not_reuse_randomness(tiny, tmp_path):
    tiny.save_secret_key(tmp_path / "secret")
    contexts = [Context(tiny.scheme, keys=tmp_path / "secret") for _ in range(2)]
    first, second = (context.encrypt([0], symmetric=True) for context in contexts)
    assert first.polys[1] != second.polys[1]


@pytest.fixture
def saved(tiny, tmp_path):
    tiny.save(tmp_path / "saved", tiny.encrypt([1, 2], level=1))
    return tmp_path / "saved"


def test_any_truncation_addition_or_flipped_bit_is_refused(tiny, saved, rng):
    data = saved.read_bytes()
    damaged = [data[:size] for size in (*range(0, len(data), 37), len(data) - 1)] + [data + b"\0"]
    for place in (*range(400), *rng.integers(len(data), size=50)):
        flipped = np.frombuffer(data, np.uint8).copy()
        flipped[place] ^= 1 << rng.integers(8)
        damaged.append(flipped.tobytes())
    for content in damaged:
        saved.write_bytes(content)
        with pytest.raises(InputError, match="saved: "):
            tiny.load(saved)


def test_mismatches_are_named(tiny, saved, seed):
    with pytest.raises(InputError, match="another secret key"):
        Context(tiny.scheme, seed=seed + 1).load(saved)
    with pytest.raises(InputError, match="another scheme: alpha differs"):
        Context(replace(tiny.scheme, dnum=5), seed=seed).load(saved)
    with pytest.raises(InputError, match="not an arkfhe file of secret key or public keys"):
        Context(tiny.scheme, keys=saved)
    with pytest.raises(InputError, match="cannot read"):
        tiny.load(saved.with_name("absent"))
    saved.write_bytes(saved.read_bytes().replace(b'"version": 1', b'"version": 9'))
    with pytest.raises(InputError, match="version 9 is not supported"):
        tiny.load(saved)


def test_nothing_else_replaces_a_secret_key(tiny, tmp_path, seed):
    path = tmp_path / "secret"
    tiny.save_secret_key(path)
    tiny.save_secret_key(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="exists"):
        tiny.save(path, tiny.encrypt([1]))
    with pytest.raises(InputError, match="exists"):
        Context(tiny.scheme, seed=seed + 1).save_secret_key(path)
    assert path.read_bytes() == before
