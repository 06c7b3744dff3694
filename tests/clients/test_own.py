"""A client that uses `Context`, and a server that has only its files."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from arkfhe.arch import Binary, load_config, preset
from arkfhe.golden import Context, InputError
from arkfhe.sim import needed_keys, run_program
from arkfhe.workloads import load_program

TINY, V1 = preset("tiny"), Path(__file__).parents[1] / "formats" / "v1"


@pytest.mark.parametrize("slots", [4, pytest.param(128, marks=pytest.mark.full)])
def test_a_server_bootstraps_with_the_keys_that_compile_lists(slots, command, tmp_path, seed):
    client, x = Context(preset("small").scheme, seed=seed), np.random.default_rng(seed).uniform(-1, 1, slots)
    files = {"keys": [tmp_path / "public"], "inputs": {"x": tmp_path / "x"}}
    client.save(tmp_path / "x", client.encrypt(x, level=3))
    client.save_public_keys(tmp_path / "public")
    wanted = command("compile", "bootstrap", "--out", tmp_path / "binary", **files)["keys"]
    assert "bootstrapping; rotations by" in command("run", "bootstrap", "--on", "emulator", **files, status=2)

    client.generate_keys(**wanted)
    client.save_public_keys(tmp_path / "public")
    # The preset has another ring and no plan, so both must come from the file.
    words = "run", "bootstrap", "--on", "emulator", "--preset", "tiny"
    report = command(*words, **files, outputs={"refreshed": tmp_path / "y"})
    assert report["bit_exact"] and report["min_bits"] is None
    refreshed = client.load(tmp_path / "y")
    assert refreshed.level == 11 and np.abs(client.decrypt(refreshed) - x).max() < 2**-20


@pytest.fixture
def client(tmp_path, seed):
    context = Context(TINY.scheme, seed=seed)
    context.save(tmp_path / "a", context.encrypt(np.arange(8) / 8))
    return context


def save(client, folder, kind="public"):
    (client.save_public_keys if kind == "public" else client.save_secret_key)(folder / kind)
    return folder / kind


def serve(client, program, folder, *keys):
    files = {
        "keys": [save(client, folder), *keys],
        "inputs": {"a": folder / "a"},
        "outputs": {"z": folder / "z"},
    }
    return run_program(program, TINY, **files), client.decrypt(client.load(folder / "z"))


def test_generated_keys_are_those_that_the_secret_would_give(client, tmp_path, of_a):
    def function(ev, a):
        return ev.conjugate(ev.rotate(ev.multiply(a, a), -3))

    files = {"keys": [save(client, tmp_path)], "inputs": {"a": tmp_path / "a"}}
    client.generate_keys(**needed_keys(of_a(function), TINY, **files))
    result, _ = serve(client, of_a(function), tmp_path)
    for kind in ("public", "secret"):
        party = Context(TINY.scheme, keys=save(client, tmp_path, kind))
        assert result.outputs["z"] == function(party.evaluator, party.load(tmp_path / "a"))


@pytest.mark.parametrize("generator", [False, True])
@pytest.mark.parametrize("compact", [False, True])
def test_any_keys_run_on_any_machine(compact, generator, command, tmp_path, seed):
    """Only compact keys on a machine with a generator leave their uniform halves out of off-chip memory."""
    client, x = Context(TINY.scheme, seed=seed, compact_keys=compact), np.arange(8) / 8
    client.generate_keys([1])
    client.save(tmp_path / "x", client.encrypt(x))
    files = {"keys": [save(client, tmp_path)], "inputs": {"x": tmp_path / "x"}}
    words = "hrot", "--preset=tiny", f"--with=key_generator={generator}", "--with=packed_words=true"
    assert command("run", *words, "--on=emulator", **files, outputs={"rotated": tmp_path / "y"})["bit_exact"]
    assert np.abs(client.decrypt(client.load(tmp_path / "y")) - np.roll(x, -1)).max() < 1e-5
    command("compile", *words, "--out", tmp_path / "binary", **files)
    kinds = Counter(symbol.kind for symbol in Binary.load(tmp_path / "binary").symbols)
    assert (kinds["key"], kinds["seed"]) == ((21, 1) if compact and generator else (42, 0))


def test_a_key_counts_only_up_to_its_level(client, tmp_path, of_a):
    client.evaluator.rotate(client.encrypt(np.ones(8), level=1), 2)
    program = of_a(lambda he, a: he.rotate(a, 2))
    with pytest.raises(InputError, match="missing at the level of its use for rotation by 2"):
        serve(client, program, tmp_path)
    client.generate_keys([1])
    assert np.abs(serve(client, program, tmp_path)[1] - np.roll(np.arange(8) / 8, -2)).max() < 1e-5


def test_files_of_keys_add_up_and_the_server_encrypts_what_has_values(client, tmp_path, of_a, seed):
    twin = Context(TINY.scheme, seed=seed)
    twin.generate_keys(relinearization=True)
    twin.save_public_keys(tmp_path / "more")
    program = of_a(lambda he, a: he.multiply(a, he.input("b", [0.5])))
    assert np.abs(serve(client, program, tmp_path, tmp_path / "more")[1] - np.arange(8) / 16).max() < 1e-5

    Context(TINY.scheme, seed=seed + 1).save_public_keys(tmp_path / "more")
    with pytest.raises(InputError, match="different secret keys"):
        serve(client, program, tmp_path, tmp_path / "more")


def test_with_the_secret_key_it_decrypts_but_expects_nothing_of_replaced_values(client, tmp_path):
    keys, program = [save(client, tmp_path, "secret")], load_program("hrot")
    assert run_program(program, TINY, keys=keys).min_bits > 16
    result = run_program(program, TINY, keys=keys, inputs={"x": tmp_path / "a"})
    assert result.min_bits is None and not result.failures
    assert np.abs(result.messages["rotated"] - np.roll(np.arange(8) / 8, -1)).max() < 1e-5


def test_files_of_the_first_release_need_their_configuration(tmp_path, of_a):
    config, program = load_config(V1 / "config.toml"), of_a(lambda he, a: he.rotate(he.multiply(a, a), 3))
    files = {
        "keys": [V1 / "public.keys"],
        "inputs": {"a": V1 / "x.ciphertext"},
        "outputs": {"z": tmp_path / "z"},
    }
    assert run_program(program, config, **files).bit_exact
    client = Context(config.scheme, keys=V1 / "insecure-secret.key")
    x = client.decrypt(client.load(V1 / "x.ciphertext"))
    assert np.abs(client.decrypt(client.load(tmp_path / "z")) - np.roll(x * x, -3)).max() < 2**-26
    with pytest.raises(InputError, match="give its --preset or --config"):
        run_program(program, TINY, **files)
