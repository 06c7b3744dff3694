import json
import os
import subprocess
import sys

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError
from arkfhe.hdl import generate
from arkfhe.hdl.catalogue import UNITS
from arkfhe.hdl.emit import instance_counts
from arkfhe.hdl.ram import Ram
from arkfhe.sim.rtl.verilator import lint
from arkfhe.synth.tools import run_yosys

TINY = preset("tiny").machine


def generate_in_new_process(arguments, out, hash_seed):
    command = [sys.executable, "-m", "arkfhe.cli", "generate", *arguments, "--out", out, "--json"]
    report = subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": hash_seed})
    return json.loads(report), {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.mark.parametrize(
    "arguments",
    [
        ["--preset", "tiny"],
        *(pytest.param([unit, "--preset", "ark"], marks=pytest.mark.full) for unit in UNITS),
    ],
    ids=" ".join,
)
def test_verilog_is_reproducible_and_passes_lint(arguments, tmp_path):
    report, first = generate_in_new_process(arguments, tmp_path / "first folder", "1")
    assert generate_in_new_process(arguments, tmp_path / "second", "2")[1] == first
    assert set(first) == {*report["files"], "files.f", "manifest.json"}
    for unit in report["units"].values():
        assert lint(tmp_path / "first folder", unit["top"], unit["files"]) == ""


def test_manifest_names_the_ports_of_the_module(tmp_path):
    ports = generate(TINY, ["autou"], tmp_path)["units"]["autou"]["ports"]
    text = (tmp_path / "ark_autou.v").read_text()
    assert ports["o_row"] == {"direction": "output", "bits": 3}
    for name, port in ports.items():
        width = f"[{port['bits'] - 1}:0] " if port["bits"] > 1 else ""
        assert f"{port['direction']} {width}{name};" in text


def test_earlier_output_is_replaced_but_a_users_file_is_not(tmp_path):
    generate(TINY, ["noc"], tmp_path)
    generate(TINY, ["noc"], tmp_path)
    (tmp_path / "manifest.json").write_text("mine")
    with pytest.raises(InputError, match=r"manifest\.json exists"):
        generate(TINY, ["autou"], tmp_path)
    assert (tmp_path / "manifest.json").read_text() == "mine"
    assert not (tmp_path / "ark_autou.v").exists()


def test_autou_needs_no_ram_and_only_two_way_swaps():
    counts = instance_counts(UNITS["autou"](TINY))
    assert not any(isinstance(module, Ram) for module in counts)
    assert sum(count for module, count in counts.items() if "swap" in module.name) == 3 * TINY.lanes // 2


@pytest.mark.parametrize("name", ["tiny", pytest.param("ark", marks=pytest.mark.full)])
def test_chip_elaborates_with_no_latch_loop_or_undriven_net(name, tmp_path):
    """Module by module. Verilator's lint above looks for loops across modules."""
    files = generate(preset(name).machine, ["chip"], tmp_path)["files"]
    script = f"read_verilog {' '.join(files)}; hierarchy -check -top ark_chip; proc -noopt; check -assert"
    run_yosys(tmp_path, "check", f"{script}; select -assert-none t:$dlatch t:$adlatch t:$dlatchsr t:$sr")
    assert "Found and reported 0 problems" in (tmp_path / "check.log").read_text()
