import tomllib
from pathlib import Path

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError
from arkfhe.synth.asic import libraries
from arkfhe.synth.asic.area import estimate


def test_the_built_in_table_is_derived_from_asap7(asap7):
    built_in = Path(libraries.__file__).with_name("asap7.toml").read_text()
    assert tomllib.loads(libraries.cell_table(libraries.load_library(asap7))) == tomllib.loads(built_in)


def test_the_cells_that_openroad_bans_are_left_out_unless_asked_for(asap7):
    def weak(library):
        return [name for name in library.cells if "xp" in name or "x1p" in name]

    assert weak(libraries.load_library(asap7, all_cells=True))
    assert not weak(libraries.load_library(asap7)) and not weak(libraries.load_library())
    assert not weak(without := libraries.load_library(asap7, ["FA*"])) and without.target.adder is None


def test_asap7s_flip_flop_with_set_and_reset_is_tied_off(asap7):
    flip_flop = libraries.load_library(asap7, ["DFFHQ*"]).flip_flop
    assert {(tie.pin, tie.level) for tie in flip_flop.ties} == {("RESETN", 1), ("SETN", 1)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dont_use": ["INV*"]}, r"no inverter outside .*INV\*; leave out fewer"),
        ({"dont_use": "INV*"}, "list of patterns"),
        ({"all_cells": True}, "give --liberty"),
    ],
)
def test_an_impossible_choice_of_cells_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        libraries.load_library(**options)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("tiny", ["autou"]),
        pytest.param("small", ["nttu", "bconvu", "autou", "madu", "noc"], marks=pytest.mark.full),
    ],
)
def test_the_built_in_table_agrees_with_asap7(name, units, asap7, opensta):
    ours, real = (estimate(preset(name).machine, units, liberty=files).units for files in ([], asap7))
    for unit in units:
        assert ours[unit].cell_area_mm2 == pytest.approx(real[unit].cell_area_mm2, rel=0.1)
        assert ours[unit].critical_path_ps == pytest.approx(real[unit].critical_path_ps, rel=0.1)
