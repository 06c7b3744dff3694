import json
import sys
from dataclasses import replace

import pytest

from arkfhe.arch import paper
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.machine import Machine
from arkfhe.base.errors import InputError, ToolError
from arkfhe.cli.main import main
from arkfhe.hdl.catalogue import unit_named
from arkfhe.hdl.emit import instance_counts
from arkfhe.synth import tools
from arkfhe.synth.asic import synthesis
from arkfhe.synth.asic.area import _component, _rows, chip_area, estimate

LEAST = Machine(lanes=4, word_bits=8, clusters=1)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ARKFHE_CACHE", str(tmp_path / "a cache [with] $paces"))


def test_the_command_reports_a_unit_beside_the_paper(capsys, opensta):
    assert main(["area", "autou", "--preset", "tiny", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    unit, row = report["units"]["autou"], report["components"]["autou"]
    # The swap stages alone hold this many bits.
    assert unit["cell_area_mm2"] * 1e6 > 3 * 8 * 40 * 0.2916 and 100 < unit["critical_path_ps"] < 1000
    assert row["cell_area_mm2"] == 2 * unit["cell_area_mm2"] and row["paper_area_mm2"] == 20.6
    assert main(["area", "autou", "--preset", "tiny"]) == 0
    assert f"{unit['critical_path_ps']:.0f}" in capsys.readouterr().out


def test_a_foreign_library_works_from_cold_and_is_then_cached(toy_liberty, empty_cache, monkeypatch, opensta):
    first = estimate(LEAST, ["noc"], liberty=[toy_liberty()])
    flip_flops, area = 2 * 4 * 8, 8
    assert first.units["noc"].cell_area_mm2 * 1e6 >= flip_flops * area
    assert first.units["noc"].critical_path_ps > 150
    for name in ("convert", "elaborate", "join"):
        monkeypatch.delattr(synthesis, name)
    assert estimate(LEAST, ["noc"], liberty=[toy_liberty()]) == first


def test_cells_can_be_left_out_and_the_unit_may_follow_the_files(toy_liberty, capsys):
    def report(*options):
        assert main(["area", "--preset", "fpga", "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    plain = report("--liberty", str(toy_liberty()), "noc")
    assert list(plain["units"]) == ["noc"] and (plain["dont_use"], plain["wire_ff_per_pin"]) == ([], 0.26)
    assert main(["area", "noc", "--liberty", str(toy_liberty()), "--dont-use", "fl?p"]) == 2
    assert "no flip-flop" in capsys.readouterr().err
    assert report("noc", "--dont-use", "FA*")["dont_use"] == ["*x1p*_ASAP7*", "*xp*_ASAP7*", "FA*"]


def test_without_opensta_the_path_is_null_and_the_remedy_is_given(monkeypatch, tmp_path):
    area = estimate(LEAST, ["noc"]).units["noc"].cell_area_mm2
    monkeypatch.setenv("PATH", str(tmp_path))
    result = estimate(LEAST, ["noc"])
    assert result.units["noc"].critical_path_ps is None and "apt install opensta" in result.timing_remedy
    assert result.units["noc"].cell_area_mm2 == area


@pytest.mark.parametrize("program", ["raise SystemExit(3)", "pass"], ids=["crash", "no output"])
def test_a_failed_yosys_is_an_error(program, empty_cache, monkeypatch):
    tools._start_yosys()
    monkeypatch.setattr(tools, "_YOSYS", [sys.executable, "-c", program])
    with pytest.raises(ToolError, match=r"Yosys .*log"):
        estimate(LEAST, ["noc"])


@pytest.mark.parametrize("script", ["exit 1", "echo Error: no licence; echo finished", "true"])
def test_a_failed_opensta_is_an_error(script, monkeypatch, tmp_path):
    (tmp_path / "sta").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "sta").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match=r"OpenSTA .*log"):
        tools.run_opensta(tmp_path, "")


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="must be one of"):
        estimate(LEAST, ["fpu"])


FURTHER = {"key_generator": True, "short_plaintexts": True, "madus": 3, "scratchpad_ports": 3}


@pytest.mark.parametrize("settings", [{}, FURTHER | {"rf_eval_ports": 5}], ids=["paper", "further"])
def test_the_rows_of_table_iv_are_the_chips_own_modules(settings):
    machine = replace(preset("tiny").machine, **settings)
    rows, placed = _rows(machine), instance_counts(unit_named("chip", machine))
    assert list(rows) == [*paper.COMPONENTS, *["keygen"] * machine.key_generator]
    assert all(placed[module] == copies for row in rows.values() for module, copies in row.items())


def test_each_further_port_pays_for_its_wires():
    """A port is a NoC link of 61 bits in 64, across half a side of the memory and not 12.7 mm."""

    def quoted(row, **ports):
        return _component(row, synthesis.Size(), replace(preset("ark").machine, **ports)).quoted_area_mm2

    assert quoted("scratchpad") == quoted("register_files", scratchpad_ports=8) == 0
    side_mm = (256 * 2**16 * 61 * 0.045e-6) ** 0.5
    one = 20.6 * 61 / 64 * side_mm / 2 / 12.67
    assert quoted("scratchpad", scratchpad_ports=4) == pytest.approx(2 * one, rel=0.001)
    assert quoted("register_files", rf_eval_ports=5) == pytest.approx(one / 4, rel=0.001)


@pytest.mark.full
def test_the_rows_add_up_to_the_chip_and_follow_the_machine():
    machine = preset("tiny").machine
    result = estimate(machine, ["chip"])
    chip, (*listed, control) = result.units["chip"], result.components.values()
    assert list(result.components) == [*paper.COMPONENTS, "control"]
    assert 0 < control.cell_area_mm2 < chip.cell_area_mm2 / 10
    assert chip_area(machine) == pytest.approx(sum(row.placed_area_mm2 for row in listed))

    scratchpad = result.components["scratchpad"]
    bits = machine.scratchpad_limbs * machine.lanes**2 * machine.word_bits
    assert scratchpad.ram_area_mm2 == pytest.approx(bits * 0.045e-6)
    growth = chip_area(replace(machine, scratchpad_limbs=2 * machine.scratchpad_limbs)) - chip_area(machine)
    assert growth == pytest.approx(scratchpad.placed_area_mm2, rel=0.2)


@pytest.mark.full
def test_the_papers_units_are_smaller_than_its_own_at_its_clock(asap7, opensta):
    result = estimate(preset("ark").machine, [*paper.LOGIC, "noc"], liberty=asap7)
    assert all(unit.critical_path_ps <= paper.CLOCK_PERIOD_PS for unit in result.units.values())
    areas = {name: result.components[name].cell_area_mm2 for name in paper.LOGIC}
    assert all(0 < area < paper.LOGIC[name].area_mm2 for name, area in areas.items())
    assert sum(areas.values()) <= 46


@pytest.mark.full
def test_swift_fits_the_papers_area_and_clock(opensta):
    """The whole chip, since the longest paths can lie between its modules."""
    result = estimate(preset("swift").machine, ["chip"])
    assert result.units["chip"].critical_path_ps <= paper.CLOCK_PERIOD_PS
    assert sum(row.placed_area_mm2 for row in result.components.values()) <= paper.CHIP.area_mm2
