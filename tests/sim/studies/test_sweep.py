import subprocess
import sys
from pathlib import Path

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.golden import InputError
from arkfhe.sim import Runner, sweep
from arkfhe.sim.timing.excerpts import model_program
from arkfhe.workloads import load_program


@pytest.fixture
def run(tmp_path):
    def area(machine):
        return machine.clusters * (10 + machine.macs_per_lane)

    return lambda fields, program="hmult": sweep(program, preset("tiny"), fields, Runner(tmp_path, 1), area)


def test_each_point_is_the_model_of_its_configuration(run):
    points = run({"Clusters": [1, "2"], "dnum": [3, 5]})
    assert [tuple(point.values.values()) for point in points] == [(1, 3), (1, 5), ("2", 3), ("2", 5)]
    config = derive("last", {"machine": {"clusters": 2}, "scheme": {"dnum": 5}}, preset("tiny"))
    last = points[-1]
    assert last.chip_seconds == model_program(load_program("hmult"), config).timing.seconds
    assert last.edap == pytest.approx(last.average_watts * last.chip_seconds**2 * last.area_mm2)


def test_the_front_holds_exactly_the_points_that_nothing_beats(run):
    points = run({"clusters": [1, 2], "macs_per_lane": [1, 2, 16], "hbm_latency": [1, 500]})
    costs = [(point.chip_seconds, point.area_mm2) for point in points]
    beaten = [
        any(t <= time and a <= area and (t, a) != (time, area) for t, a in costs) for time, area in costs
    ]
    assert [not point.pareto for point in points] == beaten
    assert 0 < sum(beaten) < len(points)


def test_an_infeasible_point_is_a_row_with_its_reason(run):
    no_machine, works = run({"clusters": [3, 2]})
    assert not no_machine.feasible and "clusters must be" in no_machine.reason
    assert works.feasible and works.pareto
    (no_schedule,) = run({"q_bits": [[40]], "dnum": [1]})
    assert not no_schedule.feasible and "HMult takes 1 level" in no_schedule.reason


@pytest.mark.parametrize(
    ("fields", "program", "message"),
    [
        ({"cluster": [1]}, "hmult", "did you mean clusters"),
        ({"clusters": []}, "hmult", "not 0"),
        ({"hbm_latency": range(100), "macs_per_lane": range(100)}, "hmult", "4096 points"),
        ({"clusters": [1]}, "hmul", "did you mean hmult"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(run, tmp_path, fields, program, message):
    with pytest.raises(InputError, match=message):
        run(fields, program)
    assert not list(tmp_path.iterdir())


def test_the_example(tmp_path):
    example = Path(__file__).parents[3] / "examples" / "sweep_from_python.py"
    lines = subprocess.check_output([sys.executable, example, tmp_path], text=True).splitlines()
    assert len(lines) == 4 and lines[0].endswith("Pareto")


def test_only_equal_rings_compete(run):
    points = run({"log_degree": [6, 8], "lanes": [8], "hbm_latency": [1, 500]})
    assert [(point.degree, point.pareto) for point in points] == [
        (64, True),
        (64, False),
        (256, True),
        (256, False),
    ]


def test_an_insecure_point_does_not_beat_a_secure_one(tmp_path):
    chain = {"log_degree": 14, "q_bits": [60] * 4, "p_bits": [60], "dnum": 4, "log_scale": 50}
    base, fields = derive("base", {"scheme": chain}), {"dnum": [4, 1], "hbm_bytes_per_cycle": [9]}
    points = sweep("hrot", base, fields, Runner(tmp_path, 1), lambda machine: 1)
    assert [(point.secure, point.pareto) for point in points] == [(True, True), (False, True)]
    assert points[0].chip_seconds != points[1].chip_seconds


def test_a_useless_bootstrapping_is_flagged_and_does_not_compete(tmp_path):
    short = {"log_degree": 4, "dnum": 2, "q_bits": [60, 40, 40, 40] + [60] * 10}
    base = derive("short", {"scheme": short, "machine": {"hbm_bytes_per_cycle": 40}}, preset("small"))
    fields = {"log_message_ratio": [14, 3]}
    good, useless = sweep("bootstrap", base, fields, Runner(tmp_path, 1), lambda machine: 1)
    assert (good.levels_left, good.warnings, good.pareto) == (2, (), True)
    assert good.predicted_bits > 25 and 0.8 < 2 * good.seconds_per_level / good.chip_seconds <= 1
    assert useless.predicted_bits < 8 and "useless" in useless.warnings[0] and not useless.pareto
