import tomllib
from pathlib import Path

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.synth.asic import libraries
from arkfhe.synth.asic.area import estimate


def test_the_built_in_table_is_derived_from_asap7(asap7):
    built_in = Path(libraries.__file__).with_name("asap7.toml").read_text()
    assert tomllib.loads(libraries.cell_table(libraries.load_library(asap7))) == tomllib.loads(built_in)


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
