from pathlib import Path

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.sim.host.execute import run_program
from arkfhe.sim.timing.excerpts import model_program
from arkfhe.workloads import load_program

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("name", "bits"), [("newton_inverse", 14), ("recurrent_layer", 12)])
def test_an_example_bootstraps_by_itself_and_is_right(seed, name, bits):
    result = run_program(
        load_program(ROOT / "examples" / f"{name}.py"), preset("small"), on="golden", seed=seed
    )
    assert result.notes["bootstrappings"] >= 1
    assert result.min_bits > bits


def test_the_network_is_bit_exact_and_right_in_a_reduced_size(seed):
    program = load_program(ROOT / "examples" / "small_network.py", {"pixels": 49, "hidden": 12})
    result = run_program(program, preset("small"), on="emulator", seed=seed)
    assert result.bit_exact and result.min_bits > 12
    assert result.messages["y"].shape == (10,)
    assert "bootstrappings" not in result.notes


@pytest.mark.full
def test_the_network_is_modelled_in_its_full_size():
    modelled = model_program(load_program(ROOT / "examples" / "small_network.py"), preset("ark"))
    assert modelled.method == "flat" and "bootstrappings" not in modelled.notes


@pytest.mark.parametrize(
    ("name", "page"),
    [("newton_inverse", "programs"), ("small_network", "programs"), ("product_and_rotation", "clients")],
)
def test_the_manual_shows_the_example_as_it_is(name, page):
    source = (ROOT / "examples" / f"{name}.py").read_text()
    assert source[source.index('"""\n\n') + 5 :] in (ROOT / "docs" / f"{page}.md").read_text()
