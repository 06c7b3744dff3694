import json
from dataclasses import replace
from itertools import pairwise

import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.machine import WORD_BYTES
from arkfhe.arch.tables import nttu_table
from arkfhe.golden import rotate_chain
from arkfhe.sim.host.compilation import compile_program
from arkfhe.sim.timing.model import time_binary
from arkfhe.sim.timing.power import average_watts
from arkfhe.sim.timing.trace import write_trace
from arkfhe.workloads import Options, Program, load_program

ARK, SMALL, MIB = preset("ark"), preset("small"), 1 << 20


def model(name, config, **options):
    return time_binary(compile_program(load_program(name), config, Options(**options)))


@pytest.fixture(scope="module")
def bootstrapping():
    return model("bootstrap", ARK)


def test_preset_keeps_to_the_papers_budgets():
    m = ARK.machine
    tables = 2 * m.prime_slots * (len(nttu_table(m, 0, ARK.scheme.q[0], inverse=False))) * m.lanes
    tables += (m.macs_per_lane + 1) * m.base_table_entries
    files = (m.rf_eval_limbs + m.rf_coeff_limbs + m.rf_noc_limbs) * m.limb_bytes
    assert files + tables * WORD_BYTES <= 19 * MIB
    assert len(isa.PORTS[isa.Memory.EVAL] + isa.PORTS[isa.Memory.COEFF]) + isa.NOC_FILE_PORTS <= 9
    assert m.scratchpad_slots * m.limb_bytes <= 128 * MIB
    assert len(isa.PORTS[isa.Memory.SCRATCHPAD]) + m.channels * m.beat_bytes / (m.lanes * WORD_BYTES) <= 2.5
    assert m.dma_bytes_per_cycle + WORD_BYTES <= 1000


def test_hrot_multiplies_as_the_paper_says():
    counts = model("hrot", ARK).total.multiplications
    assert {kind: count / ARK.scheme.degree for kind, count in counts.items()} == {
        "ntt": 1440,
        "bconv": 900,
        "other": 288,
    }
    assert [round(100 * counts[kind] / counts.total(), 1) for kind in ("ntt", "bconv")] == [54.8, 34.2]


def test_bootstrapping_is_no_slower_than_the_papers(bootstrapping):
    assert bootstrapping.seconds <= 3.52e-3
    assert model("bootstrap", ARK, optimize=True).seconds <= 2.0e-3
    total = bootstrapping.total
    assert all(0 <= share <= 1 for share in total.utilisation(ARK.machine).values())
    assert total.bound(ARK.machine)[1] <= total.cycles == bootstrapping.cycles
    assert 0 < sum(average_watts(ARK.machine, total).values()) < 281.3


@pytest.mark.parametrize(
    ("log_degree", "lanes", "least", "most"),
    [
        (16, 64, 4, 8),
        *(
            pytest.param(*row, marks=pytest.mark.full)
            for row in ((16, 128, 2, 4), (15, 256, 0.4, 1), (17, 256, 2, 4))
        ),
    ],
)
def test_bootstrapping_on_other_rings_and_widths(log_degree, lanes, least, most, bootstrapping):
    config = derive("other", {"scheme": {"log_degree": log_degree}, "machine": {"lanes": lanes}}, ARK)
    assert least <= model("bootstrap", config).cycles / bootstrapping.cycles <= most


@pytest.mark.parametrize("wire", ["command_latency", "read_latency", "noc_latency"])
def test_longer_wires_cost_cycles(wire):
    def chain(he):
        x = he.input("x", [1.0, 2.0], level=1)
        he.output("x", he.rotate(he.rotate(he.rotate(x, 1), 1), 1))

    configs = SMALL, derive("long", {"machine": {wire: 40}}, SMALL)
    short, long = (time_binary(compile_program(Program("chain", chain), config)).cycles for config in configs)
    assert short < long


def test_min_ks_and_of_limb_remove_the_traffic(bootstrapping):
    baseline = model("bootstrap", ARK, min_ks=False, of_limb=False).phases["hidft"]
    loaded = baseline.hbm_bytes - baseline.bytes["spill"]
    assert loaded == pytest.approx(6.4e9, rel=0.15)
    assert bootstrapping.phases["hidft"].hbm_bytes <= 0.15 * loaded


@pytest.mark.parametrize(
    "slower",
    [
        {"clusters": 2},
        {"macs_per_lane": 1},
        {"scratchpad_limbs": 64},
        {"hbm_bytes_per_cycle": 300},
        {"of_twist": False},
        {"limb_wise": True},
    ],
    ids=str,
)
def test_each_alternative_costs_time(slower):
    def program(he):
        x = he.input("x", [1.0, 2.0], level=he.scheme.max_level)
        he.output("x", rotate_chain(he, x, 1, 6)[-1])

    base, other = (
        time_binary(compile_program(Program("chain", program), config)).cycles
        for config in (ARK, derive("other", {"machine": slower}, ARK))
    )
    assert other > base


def test_same_binary_gains_from_a_faster_memory():
    binary = compile_program(load_program("hrot"), SMALL)
    quicker = replace(binary, machine=replace(binary.machine, hbm_bytes_per_cycle=136, hbm_latency=10))
    assert time_binary(quicker).cycles < time_binary(binary).cycles


def test_trace_has_a_track_per_unit_without_overlaps(tmp_path):
    timing = write_trace(compile_program(load_program("hmult"), SMALL), tmp_path / "trace.json")
    events = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    names = {(e["pid"], e["tid"]): e["args"]["name"] for e in events if e["name"] == "thread_name"}
    assert {"nttu", "bconvu", "madu0", "madu1", "noc", "hbm"} <= set(names.values())
    for track in names:
        spans = [
            (e["ts"], e["ts"] + e["dur"]) for e in events if e["ph"] == "X" and (e["pid"], e["tid"]) == track
        ]
        assert all(end <= start + 1e-9 for (_, end), (start, _) in pairwise(spans))
        assert spans[-1][1] <= timing.seconds * 1e6
