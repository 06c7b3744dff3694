"""The cause that the model gives for a program's time, against what happens when it is relieved."""

from collections import Counter

import numpy as np
import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import TABLES, overridden
from arkfhe.arch.configs.presets import preset
from arkfhe.golden import rotate_chain
from arkfhe.sim.hazards.usage import Usage
from arkfhe.sim.host.compilation import compile_program
from arkfhe.sim.timing.model import time_binary
from arkfhe.sim.timing.waits import CAUSES, CriticalPath
from arkfhe.workloads import Program, load_program

FAST_MEMORY = overridden("fast", {"hbm_bytes_per_cycle": 2056}, preset("ark"))


def timed(program, base, **settings):
    return time_binary(compile_program(program, overridden("changed", settings, base)))


def rotations(level, count):
    def program(he):
        he.output("x", rotate_chain(he, he.input("x", [1.0, 2.0], level=level), 1, count)[-1])

    return Program("chain", program)


def test_every_advised_setting_exists():
    assert {key for _, keys in CAUSES.values() for key in keys} <= TABLES["machine"].keys()


@pytest.mark.parametrize(
    ("cause", "program", "starved", "relieved"),
    [
        ("hbm", load_program("hmult"), {"hbm_bytes_per_cycle": 500}, {"hbm_bytes_per_cycle": 1000}),
        ("bconvu", rotations(23, 6), {"macs_per_lane": 1}, {"macs_per_lane": 2}),
    ],
)
def test_raising_the_advised_setting_shortens_the_wait(cause, program, starved, relieved):
    before, after = (timed(program, FAST_MEMORY, **settings).total for settings in (starved, relieved))
    assert before.waits.most_common(1)[0][0] == cause and [*relieved] == [CAUSES[cause][1][0]]
    assert after.waits[cause] < 0.7 * before.waits[cause] and after.cycles < 0.85 * before.cycles


def test_a_chain_on_one_limb_waits_for_its_dependences_and_no_setting_helps():
    plain, rich = (timed(rotations(0, 40), FAST_MEMORY, **s).total for s in ({}, {"macs_per_lane": 12}))
    assert plain.waits["dependences"] > 0.6 * plain.cycles and rich.cycles > 0.95 * plain.cycles


def test_loads_that_run_far_ahead_of_their_use_are_not_waited_for():
    """The second rotation issues right behind a load, which the bus serves much later."""
    machine, (source, first, second) = preset("ark").machine, (isa.operand(n, n) for n in (1, 2, 3))
    stream = (
        isa.Auto(0, source, first, 1),
        isa.Load(0, 0, 0),
        isa.Load(0, 1, 1),
        isa.Auto(0, first, second, 1),
    )
    usage = Usage(machine, [(0, instruction) for instruction in stream])
    length = int(usage.end[0])
    cycles = np.array([0, 10, length + 47, length + 50])
    ends = np.array([length, length + 100, length + 200, 2 * length + 50])
    waits = Counter()
    for cause, start, stop in CriticalPath(machine, usage.claims, cycles, ends, cycles > 0).waits(
        0, ends[-1]
    ):
        waits[cause] += stop - start
    assert waits == {"dependences": 2 * length, "issue": 50}


def test_the_phases_share_out_the_waits_and_the_use_of_each_resource():
    timing = timed(load_program("bootstrap"), preset("small"), log_degree=4, hbm_bytes_per_cycle=40)
    machine, total, phases = timing.machine, timing.total, timing.phases.values()
    assert all(work.waits.total() == work.cycles and work.waits.keys() <= CAUSES.keys() for work in phases)
    for name, share in total.utilisation(machine).items():
        in_phases = sum(work.utilisation(machine)[name] * work.cycles for work in phases)
        assert in_phases == pytest.approx(share * total.cycles, rel=0.002), name
    # Keys are fetched ahead of their phase, and count as using the memory when they do.
    assert any(work.bytes["key"] > 1.2 * work.bytes_meanwhile["key"] for work in phases)
