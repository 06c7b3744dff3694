import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from amaranth.lib.wiring import Out

from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError
from arkfhe.hdl import generate
from arkfhe.hdl.catalogue import UNITS
from arkfhe.hdl.emit import convert, instance_counts
from arkfhe.hdl.module import FURTHER_OUTPUT, MOST_CELL_BITS, Module
from arkfhe.hdl.ram import Ram
from arkfhe.sim.rtl.verilator import lint
from arkfhe.synth.tools import run_yosys

TINY = preset("tiny").machine
ROOT = Path(__file__).parents[3]
FURTHER = (
    *(f"{name}=true" for name in ("key_generator", "short_plaintexts", "packed_words")),
    *("madus=3", "scratchpad_ports=3", "read_latency=7", "noc_latency=5", "lanes=4", "log_degree=7"),
)

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")


def generate_in_new_process(arguments, out, hash_seed):
    command = [sys.executable, "-m", "arkfhe.cli", "generate", *arguments, "--out", out, "--json"]
    report = subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": hash_seed})
    return json.loads(report), {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.mark.parametrize(
    "arguments",
    [
        ["--preset", "tiny"],
        *(
            pytest.param(words, marks=pytest.mark.full)
            for words in (
                ["madu", "--preset", "fpga", "--target", "asic", "--prefix", "x_"],
                ["chip", "--preset", "tiny", *(f"--with={setting}" for setting in FURTHER)],
            )
        ),
    ],
    ids=" ".join,
)
def test_verilog_is_reproducible_and_passes_lint(arguments, tmp_path):
    report, first = generate_in_new_process(arguments, tmp_path / "first folder", "1")
    assert generate_in_new_process(arguments, tmp_path / "second", "2")[1] == first
    assert set(first) == {*report["files"], *report["flow"], "files.f", "manifest.json"}
    for unit in report["units"].values():
        assert lint(tmp_path / "first folder", unit["top"], unit["files"]) == ""


def test_an_instance_may_have_more_outputs_than_amaranth_allows():
    """As do a memory with five ports, and a NoC of eight clusters, at 256 lanes."""

    @dataclass(frozen=True)
    class Wide(Module):
        depth: int

        def ports(self):
            return dict.fromkeys("abc", Out(MOST_CELL_BITS // 3 + 1))

        def build(self, m, io):
            inner = m.place(Wide(self.depth - 1), "inner")
            m.d.comb += [io.a.eq(inner.a), io.b.eq(inner.b), io.c.eq(inner.c)]

    text = convert(Wide(1)).text
    (instance,) = re.findall(r"ark_wide_d0 inner \(.*?\);", text, re.DOTALL)
    assert sorted(re.findall(r"\.(\w+)\((?:inner_)?\1\)", instance)) == ["a", "b", "c", "clk", "rst"]
    assert FURTHER_OUTPUT not in text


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


def test_every_module_states_its_contract_in_ascii(tmp_path):
    for name in generate(TINY, ["chip"], tmp_path)["files"]:
        header = (tmp_path / name).read_text(encoding="ascii").partition("\nmodule ")[0].splitlines()
        # Neither a class's signature, nor the name of a symbol that has no spelling.
        assert len(header[1].split()) > 3 and not re.search(r"\w\(\w+: |\\N\{", "".join(header)), name
    lane = (tmp_path / "ark_madu_lane_w40.v").read_text()
    assert "follow the operands by 7 cycles" in lane and re.search(r"^//   out o +40$", lane, re.MULTILINE)


@needs_icarus
def test_two_configurations_share_a_design_under_prefixes(tmp_path):
    """Both have RAMs, and modules that would have the same name and different contents."""
    machines, files, tops = {"one_": TINY, "two_": preset("fpga").machine}, [], []
    for prefix, machine in machines.items():
        manifest = generate(machine, ["bconvu", "madu"], tmp_path, prefix=prefix)
        assert all(name.startswith(prefix) for name in manifest["files"])
        files += manifest["files"]
        tops += [unit["top"] for unit in manifest["units"].values()]
    instances = " ".join(f"{top} {top}_unit ();" for top in tops)
    widths = "$bits(one_ark_madu_unit.o_data), $bits(two_ark_madu_unit.o_data)"
    (tmp_path / "top.v").write_text(
        f'module top; {instances} initial $display("%0d %0d", {widths}); endmodule'
    )
    subprocess.run(["iverilog", "-g2012", "-s", "top", "top.v", *files], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert printed.split() == [str(machine.lanes * machine.word_bits) for machine in machines.values()]


@pytest.mark.parametrize("prefix", ["1a", "a b", "../a", "a;", "é", "a\n", "\\1", "a" * 65])
def test_a_prefix_that_is_no_identifier_is_refused(prefix, tmp_path):
    with pytest.raises(InputError, match="a prefix is") as refusal:
        generate(TINY, ["noc"], tmp_path, prefix=prefix)
    assert "\n" not in str(refusal.value) and not any(tmp_path.iterdir())


@needs_icarus
def test_the_manuals_command_compiles_from_another_folder(tmp_path):
    (command,) = re.findall(r"^iverilog .*", (ROOT / "docs" / "other-flows.md").read_text(), re.MULTILINE)
    generate(TINY, ["autou"], tmp_path / "build" / "autou")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert "64 of 64 words" in subprocess.check_output(command, shell=True, cwd=tmp_path, text=True)


def test_autou_needs_no_ram_and_only_two_way_swaps():
    counts = instance_counts(UNITS["autou"](TINY))
    assert not any(isinstance(module, Ram) for module in counts)
    assert sum(count for module, count in counts.items() if "swap" in module.name) == 3 * TINY.lanes // 2


@pytest.mark.parametrize("name", ["tiny", pytest.param("ark", marks=pytest.mark.full)])
def test_chip_elaborates_with_no_latch_loop_or_undriven_net(name, tmp_path):
    """Yosys checks module by module, and Verilator's lint looks for loops across them."""
    files = generate(preset(name).machine, ["chip"], tmp_path)["files"]
    if name != "tiny":  # The first test has linted that one.
        assert lint(tmp_path, "ark_chip", files) == ""
    script = f"read_verilog {' '.join(files)}; hierarchy -check -top ark_chip; proc -noopt; check -assert"
    run_yosys(tmp_path, "check", f"{script}; select -assert-none t:$dlatch t:$adlatch t:$dlatchsr t:$sr")
    assert "Found and reported 0 problems" in (tmp_path / "check.log").read_text()
