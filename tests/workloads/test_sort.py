import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import InputError
from arkfhe.sim.host.execute import run_program
from arkfhe.workloads import load_program


def sort(seed, **settings):
    return run_program(load_program("sort", settings), preset("small"), on="golden", seed=seed)


@pytest.mark.parametrize(
    ("count", "levels"), [(2, 12), (16, 12), (4, 36), pytest.param(128, 36, marks=pytest.mark.full)]
)
def test_it_sorts(seed, count, levels):
    result = sort(seed, count=count, levels=levels)
    assert (np.diff(result.messages["sorted"].real) > 0.99 / count).all()
    assert result.notes["misplaced_values"] == 0
    assert result.min_bits > 15


@pytest.mark.parametrize("settings", [{"count": 6}, {"count": 256}, {"count": 1}, {"levels": 13}])
def test_bad_sizes_are_refused(seed, settings):
    with pytest.raises(InputError, match=f"{next(iter(settings))} must be"):
        sort(seed, **settings)
