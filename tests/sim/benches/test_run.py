import shutil
from dataclasses import replace

import pytest

from arkfhe.arch.configs.config import Config, derive
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.configs.sizing import machine_for
from arkfhe.base.errors import ToolError
from arkfhe.golden.formats.vectors import read_vectors
from arkfhe.hdl.autou import Autou
from arkfhe.sim.benches import autou
from arkfhe.sim.benches.material import Material
from arkfhe.sim.benches.run import BENCHES, play, simulate

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")


def assert_passes(outcomes):
    assert outcomes and [outcome for outcome in outcomes if outcome.failure] == []


@pytest.mark.parametrize("unit", BENCHES)
@pytest.mark.parametrize("name", ["small", pytest.param("ark", marks=pytest.mark.full)])
def test_unit_under_verilator(unit, name, seed):
    assert_passes(simulate(preset(name), [unit], seed=seed))


@needs_icarus
@pytest.mark.parametrize("unit", BENCHES)
def test_unit_shows_no_x_under_icarus(unit, seed):
    assert_passes(simulate(preset("tiny"), [unit], seed=seed, simulator="icarus"))


@needs_icarus
@pytest.mark.parametrize("unit", BENCHES)
@pytest.mark.parametrize(("word_bits", "dnum"), [(64, 1), (17, 3)])
def test_least_machine(unit, word_bits, dnum, seed):
    """Four lanes, one cluster, one MAC, and primes that fill the word."""
    scheme = {"q_bits": [word_bits, word_bits - 2, word_bits - 2], "dnum": dnum, "log_scale": word_bits - 4}
    machine = {"lanes": 4, "clusters": 1, "macs_per_lane": 1, "word_bits": word_bits, "prime_slots": 6}
    config = derive("least", {"scheme": scheme, "machine": machine})
    assert_passes(simulate(config, [unit], seed=seed, simulator="icarus"))


@needs_icarus
@pytest.mark.parametrize(
    ("units", "lanes", "log_degree"),
    [
        (BENCHES, 16, 6),
        (BENCHES, 4, 7),
        (["nttu"], 4, 6),
        *(
            pytest.param(["nttu"], *ring, marks=pytest.mark.full)
            for ring in ((8, 10), (4, 9), (4, 11), (32, 8))
        ),
    ],
    ids=lambda value: value if isinstance(value, int) else len(value),
)
def test_ring_that_is_not_square(units, lanes, log_degree, seed):
    """From one short transform to six rounds, with a last round that is whole or short."""
    scheme = {"log_degree": log_degree, "q_bits": [24, 22], "p_bits": [24], "dnum": 2, "log_scale": 18}
    machine = {"lanes": lanes, "word_bits": 24, "prime_slots": 4, "macs_per_lane": 2}
    config = derive("oblong", {"scheme": scheme, "machine": machine})
    assert_passes(simulate(config, list(units), seed=seed, simulator="icarus"))


@pytest.mark.parametrize(
    ("lanes", "simulator"),
    [pytest.param(4, "icarus", marks=needs_icarus), pytest.param(256, "verilator", marks=pytest.mark.full)],
)
def test_key_generator_and_spreading(lanes, simulator, seed):
    """Four lanes share a permutation between two vectors, and take their seed as two."""
    machine = {"lanes": lanes, "key_generator": True, "short_plaintexts": True}
    config = derive("extended", {"machine": machine}, preset("ark" if lanes > 4 else "tiny"))
    outcomes = simulate(config, ["keygen", "autou"], seed=seed, simulator=simulator)
    assert_passes(outcomes)
    assert "spreading" in {outcome.case for outcome in outcomes}


def test_eight_clusters_and_ports_past_2048_bits(seed):
    config = derive("wide", {"machine": {"lanes": 64, "clusters": 8}}, preset("tiny"))
    assert_passes(simulate(config, ["noc"], seed=seed))


@pytest.mark.parametrize("unit", ["nttu", "bconvu", "madu"])
def test_unit_reproduces_openfhe(unit, shared, seed):
    vectors = read_vectors(shared / "vectors" / "openfhe_n64_q6_p2.json")
    config = Config("known", vectors.scheme, machine_for(vectors.scheme))
    outcomes = simulate(config, [unit], seed=seed, vectors=vectors)
    assert_passes(outcomes)
    assert any(outcome.case.startswith("known") for outcome in outcomes)


def test_harness_sees_every_kind_of_difference(seed):
    """On 64 lanes, so that the last lane lies past the 2,048 bits at which Verilator's VPI would stop."""
    config = derive("wide", {"machine": {"lanes": 64}}, preset("tiny"))
    good = list(autou.cases(Material(config, seed)))[-1]
    *most, last = good.outputs
    flipped = {**last, "o_data": last["o_data"] ^ 1 << 64 * 40 - 1}
    cases = {
        "lane 63": replace(good, outputs=[*most, flipped]),
        "an extra output": replace(good, outputs=most),
        "outputs came": replace(good, outputs=[*good.outputs, last]),
        "the latency is": replace(good, latency=good.latency + 1),
        "the outputs took": replace(good, span=good.span + 1),
    }
    named = [replace(case, name=name) for name, case in cases.items()]
    for outcome in play(Autou(config.machine), named, name="autou", word_bits=40, seed=seed):
        if outcome.pattern == "steady":
            assert outcome.case in outcome.failure


@pytest.mark.parametrize("simulator", ["verilator", pytest.param("icarus", marks=needs_icarus)])
def test_waves(simulator, tmp_path, seed):
    for _ in range(2):
        assert_passes(simulate(preset("tiny"), ["noc"], seed=seed, simulator=simulator, waves=tmp_path))
    (waveform,) = tmp_path.glob("noc.*")
    assert waveform.stat().st_size > 1000


@pytest.mark.parametrize(("simulator", "tool"), [("verilator", r"g\+\+"), ("icarus", "iverilog")])
def test_missing_tool_is_named_with_its_remedy(simulator, tool, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match=f"{tool} was not found; install"):
        simulate(preset("tiny"), ["noc"], seed=0, simulator=simulator)


@needs_icarus
def test_least_chip_under_icarus(seed):
    machine = {"lanes": 4, "macs_per_lane": 2, "scratchpad_limbs": 12, "rf_eval_limbs": 3, "hbm_latency": 8}
    config = derive("least", {"machine": machine}, preset("tiny"))
    assert_passes(simulate(config, ["cluster"], seed=seed, simulator="icarus"))


@pytest.mark.parametrize("name", ["tiny", pytest.param("small", marks=pytest.mark.full)])
def test_chip_under_verilator(name, seed):
    assert_passes(simulate(preset(name), ["chip"], seed=seed))


def test_two_channels_behind_one_memory(seed):
    scheme = {"log_degree": 8, "q_bits": [18, 16], "p_bits": [18], "dnum": 2, "log_scale": 14}
    machine = {"lanes": 32, "word_bits": 18, "clusters": 1, "macs_per_lane": 1, "hbm_bytes_per_cycle": 264}
    sizes = {
        "scratchpad_limbs": 12,
        "rf_eval_limbs": 2,
        "rf_coeff_limbs": 2,
        "rf_noc_limbs": 3,
        "hbm_latency": 4,
    }
    config = derive("two channels", {"scheme": scheme, "machine": machine | sizes})
    outcomes = simulate(config, ["chip"], seed=seed)
    assert_passes(outcomes)
    assert config.machine.channels == 2 and any("one memory" in outcome.case for outcome in outcomes)


@pytest.mark.full
@pytest.mark.parametrize("name", ["openfhe_n64_q6_p2", "openfhe_n64_q24_p6"])
def test_chip_reproduces_openfhe(name, shared, seed):
    vectors = read_vectors(shared / "vectors" / f"{name}.json")
    config = Config("known", vectors.scheme, machine_for(vectors.scheme))
    assert_passes(simulate(config, ["chip"], seed=seed, vectors=vectors))
