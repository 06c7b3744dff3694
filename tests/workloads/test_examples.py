from pathlib import Path

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.sim.host.execute import run_program
from arkfhe.workloads import load_program

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("name", "bits"), [("newton_inverse", 14), ("recurrent_layer", 12)])
def test_an_example_bootstraps_by_itself_and_is_right(seed, name, bits):
    result = run_program(
        load_program(ROOT / "examples" / f"{name}.py"), preset("small"), on="golden", seed=seed
    )
    assert result.notes["bootstrappings"] >= 1
    assert result.min_bits > bits


@pytest.mark.parametrize(
    ("name", "page"), [("newton_inverse", "programs"), ("product_and_rotation", "clients")]
)
def test_the_manual_shows_the_example_as_it_is(name, page):
    source = (ROOT / "examples" / f"{name}.py").read_text()
    assert source[source.index("from arkfhe") :] in (ROOT / "docs" / f"{page}.md").read_text()
