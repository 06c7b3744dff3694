"""The files for a user's own testbench."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from arkfhe.arch import derive, load_config, preset
from arkfhe.golden import InputError
from arkfhe.hdl import generate
from arkfhe.sim import compile_program, from_rows, run_program, write_image
from arkfhe.workloads import load_program


def words_of_hex(path):
    words, at = {}, 0
    for line in path.read_text().split():
        if line.startswith("@"):
            at = int(line[1:], 16)
        else:
            words[at], at = int(line, 16), at + 1
    return words


def test_both_forms_hold_the_run_of_a_client(stored, tmp_path, command):
    files = {"keys": [stored / "mult.bin"], "inputs": {"x": stored / "a.bin", "y": stored / "a.bin"}}
    report = command("image", "hmult", "--out", tmp_path, **files)
    assert sorted(report["files"]) == sorted(map(str, tmp_path.iterdir()))
    manifest, program = json.loads((tmp_path / "image.json").read_text()), load_program("hmult")
    memory, binary = (
        (tmp_path / "memory.bin").read_bytes(),
        compile_program(program, preset("small"), **files),
    )
    assert manifest["version"] == 1 and len(memory) == manifest["memory_bytes"]
    assert load_config(tmp_path / "config.toml").machine == binary.machine
    assert memory[manifest["registers"]["code_address"] :].startswith(binary.code)
    for name, kind in (("memory", "<u8"), ("registers", "<u4")):
        assert words_of_hex(tmp_path / f"{name}.hex") == dict(
            enumerate(np.fromfile(tmp_path / f"{name}.bin", kind))
        )

    expected = np.fromfile(tmp_path / "expected.bin", "<u8").reshape(-1, 16)
    places = [address // 8 + i for address in manifest["expected"] for i in range(16)]
    assert words_of_hex(tmp_path / "expected.hex") == dict(zip(places, expected.ravel(), strict=True))
    product = run_program(program, preset("small"), **files).outputs["product"]
    limbs = [from_rows(limb.reshape(4, 4), evaluated=True) for limb in expected]
    assert np.array_equal(limbs, np.concatenate([polynomial.array for polynomial in product.polys]))


def test_a_users_file_in_the_folder_stops_everything(tmp_path):
    arguments = load_program("hmult"), preset("fpga"), tmp_path
    write_image(*arguments, seed=1)
    write_image(*arguments, seed=2)
    before = (tmp_path / "memory.bin").read_bytes()
    (tmp_path / "config.toml").write_text("mine")
    with pytest.raises(InputError, match=r"config\.toml exists and is not an earlier output"):
        write_image(*arguments, seed=3)
    assert (tmp_path / "memory.bin").read_bytes() == before


def test_another_librarys_keys_are_loaded_whole_despite_a_generator(stored, tmp_path, command):
    files = {"keys": [stored / "mult.bin"], "inputs": {"x": stored / "a.bin", "y": stored / "a.bin"}}
    command("image", "hmult", "--with=key_generator=true", "--out", tmp_path, **files)
    manifest = json.loads((tmp_path / "image.json").read_text())
    assert {limb["part"] % 2 for limb in manifest["limbs"] if limb["kind"] == "key"} == {0, 1}


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize(
    ("machine", "version", "words"),
    [
        ({}, 1, 64),
        pytest.param(
            {"word_bits": 17, "key_generator": True, "packed_words": True}, 2, 32, marks=pytest.mark.full
        ),
    ],
)
def test_the_verilog_example_passes_and_can_fail(machine, version, words, tmp_path, seed):
    config = derive("example", {"machine": machine}, preset("fpga")) if machine else preset("fpga")
    assert write_image(load_program("hmult"), config, tmp_path, seed=seed)["version"] == version
    files = generate(load_config(tmp_path / "config.toml").machine, ["chip"], tmp_path)["files"]
    bench = Path(__file__).parents[2] / "examples" / "run_chip.v"
    subprocess.run(["iverilog", "-o", "bench", bench, *files], cwd=tmp_path, check=True)

    def verdict():
        return subprocess.check_output(["vvp", "bench", f"+image={tmp_path}"], cwd=tmp_path, text=True)

    assert f"PASS: {words} of {words} words are right" in verdict()
    lines = (tmp_path / "expected.hex").read_text().split()
    (tmp_path / "expected.hex").write_text("\n".join([*lines[:-1], "f" * 16]))
    assert f"FAIL: {words - 1} of {words}" in verdict()
