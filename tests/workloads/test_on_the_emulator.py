import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.sim.host.execute import run_program
from arkfhe.workloads import load_program


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("helr", {"side": 3, "batch": 8, "iterations": 2}),
        ("sort", {"count": 2}),
        pytest.param("resnet20", {}, marks=pytest.mark.full),
    ],
)
def test_a_reduced_workload_is_bit_exact_and_right(seed, name, settings):
    result = run_program(load_program(name, settings), preset("small"), on="emulator", seed=seed)
    assert result.notes["bootstrappings"] >= 1
    assert result.bit_exact
    assert result.min_bits > 15
