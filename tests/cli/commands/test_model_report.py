"""`arkfhe model`: lines, ops, warm starts, the clock and the trace."""

import json
import re

import pytest

from arkfhe.arch import derive, preset
from arkfhe.cli.main import main
from arkfhe.sim import model_program
from arkfhe.workloads import load_program

BLOCKS = """\
from arkfhe.golden import Chebyshev
square = Chebyshev([0.5, 0, 0.5])

def turn(ev, a):
    return ev.rotate(a, 1)

def program(he):
    x = he.input("x", [0.5, 0.25])
    a = he.apply(square, x)
    b = he.apply(square, x)
    a = he.apply(turn, a)
    b = he.apply(turn, b)
    he.output("y", he.add(a, b))
"""

REFRESHES = """\
def program(he):
    x = he.bootstrap(he.input("x", [0.5] * 8))
    for _ in range(2):
        x = he.bootstrap(x)
    he.output("y", x)
"""

ROOMY = "--preset", "tiny", "--with", "scratchpad_limbs=400"


@pytest.fixture
def blocks(tmp_path):
    (path := tmp_path / "blocks.py").write_text(BLOCKS)
    return path


@pytest.mark.parametrize("method", ["flat", "blocks"])
@pytest.mark.parametrize("warm", [False, True])
def test_a_block_belongs_to_each_line_that_applies_it_unless_it_has_its_own(blocks, method, warm):
    modelled = model_program(load_program(blocks), preset("tiny"), method=method, warm=warm)
    lines = {entry.line: entry.cycles for entry in modelled.lines if entry.file}
    assert lines.keys() == {5, 9, 10, 13} and min(lines[5], lines[9], lines[10]) > 0
    ops = {entry.op: entry for entry in modelled.ops}
    assert (ops["hrot"].count, ops["hrot"].cycles, ops["hmult"].count) == (2, lines[5], 2)
    assert ("output" in ops) != warm == ("output" not in +modelled.timing.total.bytes)
    for entries in (modelled.lines, modelled.ops):
        assert sum(entry.cycles for entry in entries) == modelled.timing.cycles


def test_each_bootstrapping_has_its_line(tmp_path):
    (path := tmp_path / "refreshes.py").write_text(REFRESHES)
    short = {"scheme": {"log_degree": 4, "dnum": 2, "q_bits": [60, 40, 40] + [60] * 10}}
    modelled = model_program(load_program(path), derive("short", short, preset("small")))
    twice, once = modelled.lines[:2]
    assert (twice.line, twice.bootstrappings, once.line, once.bootstrappings) == (4, 2, 2, 1)
    inside = modelled.timing.cycles - modelled.timing.phases["program"].cycles
    assert twice.bootstrapping_cycles + once.bootstrapping_cycles == inside


def test_the_text_names_the_configuration_the_lines_and_a_setting(blocks, capfd):
    assert main(["model", str(blocks), "--preset", "tiny", "--with", "hbm_bytes_per_cycle=12"]) == 0
    text = capfd.readouterr().out
    assert text.startswith("blocks on tiny with hbm_bytes_per_cycle=12: N = 2^6")
    assert re.search(r"^blocks.py:5 .* return ev.rotate\(a, 1\)$", text, re.MULTILINE)
    assert re.search(r"changes it\noff-chip memory .* raise hbm_bytes_per_cycle from 12", text)
    assert max(map(int, re.findall(r"(\d+)% ", text))) <= 100


def test_a_warm_start_loads_nothing_that_fits_and_says_what_does_not(arkfhe, capfd):
    cold, warm = (arkfhe("model", "hmult", *ROOMY, *flag)[1] for flag in ((), ("--warm",)))
    assert warm["hbm_bytes_by_kind"].keys() == {"instructions"} and warm["utilisation"]["hbm"] == 0
    assert warm["multiplications"] == cold["multiplications"]
    assert warm["bound"]["cycles"] < warm["cycles"] < 0.7 * cold["cycles"]
    # The memory's speed must not matter any more, apart from the first instruction's arrival.
    slow = arkfhe("model", "hmult", *ROOMY, "--warm", "--with", "hbm_bytes_per_cycle=9")[1]
    assert slow["cycles"] == pytest.approx(warm["cycles"], rel=0.01)
    assert main(["model", "hmult", "--preset", "tiny", "--warm"]) == 0
    assert re.search(r"for lack of room: .*KiB of keys", capfd.readouterr().out)


def test_the_clock_scales_time_and_power_and_no_binary(arkfhe, tmp_path):
    reports, half = [], ("--with", "clock_mhz=500")
    for name, words in (("full", ()), ("half", half)):
        arkfhe("compile", "hmult", "--preset", "tiny", *words, "--out", tmp_path / name)
        reports.append(arkfhe("model", "hmult", "--preset", "tiny", *words)[1])
    full, slow = reports
    assert (tmp_path / "full").read_bytes() == (tmp_path / "half").read_bytes()
    assert (slow["cycles"], slow["chip_seconds"]) == (full["cycles"], 2 * full["chip_seconds"])
    assert slow["average_watts"] == pytest.approx(full["average_watts"] / 2)
    assert arkfhe("model", tmp_path / "full", *half)[1]["chip_seconds"] == slow["chip_seconds"]


def test_a_binary_takes_other_wires_and_refuses_what_needs_compiling(arkfhe, tmp_path):
    arkfhe("compile", "hmult", "--preset", "tiny", "--out", binary := tmp_path / "hmult.bin")
    own, longer = (arkfhe("model", binary, *words)[1] for words in ((), ("--with", "read_latency=30")))
    assert longer["cycles"] > own["cycles"]
    assert "to change clusters" in arkfhe("model", binary, "--with", "clusters=1")[1]
    assert "cold start" in arkfhe("model", binary, "--warm")[1]


@pytest.mark.parametrize("flags", [(), ("--warm", "--with", "clock_mhz=250")])
def test_the_trace_has_the_ops_and_the_lines(arkfhe, blocks, tmp_path, flags):
    _, report = arkfhe("model", blocks, *ROOMY, *flags, "--trace", tmp_path / "trace.json")
    slices = [e for e in json.loads((tmp_path / "trace.json").read_text())["traceEvents"] if e["ph"] == "X"]
    names = [e["name"] for e in slices]
    assert names.count("hrot") == 2 and {"blocks.py:5", "blocks.py:9", "blocks.py:10"} <= set(names)
    assert {(e["args"]["op"], e["args"]["line"]) for e in slices if e["name"] == "AUTO"} == {
        ("hrot", f"{blocks}:5")
    }
    assert min(e["ts"] for e in slices) >= 0
    assert 0.9 < max(e["ts"] + e["dur"] for e in slices) / (1e6 * report["chip_seconds"]) <= 1
