"""The quality of schedules. `test_random_programs.py` shows that they are right."""

from functools import cache

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.compiler.schedule.slots import Pool
from arkfhe.compiler.schedule.tasks import Stay
from arkfhe.sim.host import pace
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.timing.excerpts import model_program
from arkfhe.workloads import Options, Program, load_program


def squarings(chains):
    def program(he):
        for name in range(chains):
            x = he.input(f"x{name}", [1.0], level=8)
            for _ in range(6):
                x = he.multiply(x, x)
            he.output(f"y{name}", x)

    return Program("squarings", program)


def test_independent_chains_fill_each_others_gaps():
    one, two = (model_program(squarings(n), preset("ark"), warm=True).timing.cycles for n in (1, 2))
    assert two < 1.8 * one


def test_a_task_overtakes_only_if_earlier_ones_keep_their_slots():
    pool = Pool(size=3, reserve=0)
    pool.expect({0: 2, 1: 1, 2: 0, 3: 2})
    assert pool.admits(2, 1, []) and not pool.admits(3, 1, [])
    assert pool.admits(3, 1, [Stay(None, unread=1)])
    early = Stay(None)
    pool.take(2, [early])
    assert pool.admits(1, 1, []) and pool.admits(0, 1, [])
    assert early.slot not in pool.free


def test_long_scheduling_says_how_far_it_is(monkeypatch):
    monkeypatch.setattr(pace, "SECONDS_APART", 0)
    monkeypatch.setattr("arkfhe.compiler.schedule.dispatch._EVENTS_PER_REPORT", 100)
    lines = []
    compile_for_run(load_program("hmult"), preset("small"), progress=lines.append)
    shares = [int(line.split()[1].rstrip("%")) for line in lines if line.startswith("scheduling: ")]
    assert shares == sorted(shares) and shares[0] < 20 and shares[-1] > 80


@cache
def bootstrapping(name, optimize, **machine):
    config = derive("more", {"machine": machine}, preset(name))
    return model_program(load_program("bootstrap"), config, Options(optimize=optimize)).timing


def test_swift_bootstraps_within_a_millisecond():
    assert bootstrapping("swift", True).seconds < 1e-3


MORE = {
    "macs_per_lane": 16,
    "madus": 4,
    "scratchpad_limbs": 1280,
    "scratchpad_ports": 5,
    "rf_eval_limbs": 64,
    "rf_eval_ports": 11,
    "rf_coeff_limbs": 20,
    "rf_coeff_ports": 5,
    "rf_noc_limbs": 24,
    "hbm_bytes_per_cycle": 1500,
}


@pytest.mark.full
@pytest.mark.parametrize("name", ["ark", "swift"])
def test_more_of_a_resource_costs_at_most_one_percent(name):
    base = bootstrapping(name, True).cycles
    ratios = {key: bootstrapping(name, True, **{key: value}).cycles / base for key, value in MORE.items()}
    print(ratios)
    assert {key: ratio for key, ratio in ratios.items() if ratio > 1.01} == {}
    assert base < bootstrapping(name, False).cycles


@pytest.mark.full
@pytest.mark.parametrize(("name", "seconds"), [("resnet20", 61e-3), ("helr", 30 * 2e-3)])
def test_swift_runs_the_workloads_within_the_best_published_times(name, seconds):
    assert model_program(load_program(name), preset("swift"), Options(optimize=True)).timing.seconds < seconds
