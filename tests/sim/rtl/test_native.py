"""The chip's RTL against the golden model, the emulator and the cycle model."""

from dataclasses import asdict, replace

import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.encoding import encode
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_golden, run_on_rtl, run_program
from arkfhe.sim.rtl.compare import first_difference
from arkfhe.sim.rtl.native import progress_line, run_native
from arkfhe.sim.timing.model import time_binary
from arkfhe.workloads import Options, load_program

pytestmark = pytest.mark.filterwarnings("ignore:optimize left key switching unfused")

TINY = preset("tiny")
SHAPES = {
    "tiny": {},
    "spilling": {
        "scheme": {"dnum": 1},
        "machine": {
            "lanes": 4,
            "macs_per_lane": 1,
            "scratchpad_limbs": 12,
            "rf_eval_limbs": 2,
            "rf_coeff_limbs": 2,
            "rf_noc_limbs": 7,
            "hbm_bytes_per_cycle": 11,
            "hbm_latency": 1,
        },
    },
    "eight clusters": {
        "scheme": {"q_bits": [24] + [20] * 8, "p_bits": [24] * 3, "dnum": 3, "log_scale": 20},
        "machine": {
            "lanes": 32,
            "word_bits": 24,
            "clusters": 8,
            "macs_per_lane": 2,
            "scratchpad_limbs": 96,
            "rf_eval_limbs": 3,
            "rf_coeff_limbs": 2,
            "rf_noc_limbs": 2,
            "hbm_bytes_per_cycle": 200,
        },
    },
    "two beats a vector": {
        "scheme": {"q_bits": [24] + [20] * 2, "p_bits": [24], "dnum": 3, "log_scale": 20},
        "machine": {"lanes": 32, "word_bits": 24, "clusters": 1, "scratchpad_limbs": 20, "hbm_latency": 37},
    },
}
NARROW = {"q_bits": [24] + [21] * 2, "p_bits": [24], "dnum": 3, "log_scale": 21}
for name, (lanes, log_degree, clusters) in {
    "half square": (8, 5, 1),
    "quarter square": (32, 8, 2),
    "two passes": (8, 8, 4),
    "three passes": (4, 9, 2),
    "four passes": (4, 13, 1),
}.items():
    SHAPES[name] = {
        "scheme": NARROW | {"log_degree": log_degree},
        "machine": {"lanes": lanes, "word_bits": 24, "clusters": clusters, "scratchpad_limbs": 16 * clusters},
    }
SHAPES["three passes"]["machine"] |= {"command_latency": 3, "read_latency": 7, "noc_latency": 5}
SHAPES["half square"]["machine"] |= {"rf_noc_limbs": 16}  # The same module as its scratchpad.
SHAPES["quarter square"]["machine"] |= {"hbm_bytes_per_cycle": 264, "read_latency": 14, "noc_latency": 12}
SHAPES["two passes"]["machine"] |= {"macs_per_lane": 3, "prime_slots": 33, "base_table_entries": 4096}
SHAPES["four passes"]["machine"] |= {"macs_per_lane": 2, "prime_slots": 5, "base_table_entries": 100}
EXTENDED = {"key_generator": True, "short_plaintexts": True, "packed_words": True, "madus": 3}
EXTENDED |= {"scratchpad_ports": 3, "rf_eval_ports": 5, "rf_coeff_ports": 3}
MOST = EXTENDED | {"madus": 8, "scratchpad_ports": 8, "rf_eval_ports": 12, "rf_coeff_ports": 6}
for name, (like, machine) in {
    "extended": (
        "spilling",
        EXTENDED | {"log_degree": 5, "clusters": 1, "word_bits": 45, "hbm_bytes_per_cycle": 100},
    ),
    "extended, most ports": ("tiny", MOST | {"packed_words": False}),
    "extended, slow memory": ("three passes", EXTENDED | {"word_bits": 61, "hbm_bytes_per_cycle": 15}),
    "extended, two beats a row": (
        "two beats a vector",
        {"packed_words": True, "log_degree": 9, "word_bits": 25},
    ),
    "extended, two channels": ("quarter square", EXTENDED | {"word_bits": 37}),
}.items():
    SHAPES[name] = {
        "scheme": dict(SHAPES[like].get("scheme", {})),
        "machine": SHAPES[like].get("machine", {}) | machine,
    }
    if "log_degree" in machine:
        SHAPES[name]["scheme"]["log_degree"] = machine["log_degree"]
QUICK = ("tiny", "spilling", "three passes", "extended")

# A program takes several times as long on the larger rings, so the five smallest take most of the 500.
SMALLEST = ("tiny", "spilling", "half square", "extended", "extended, most ports")
PROGRAMS = {shape: 86 if shape in SMALLEST else 8 for shape in SHAPES}
full = pytest.mark.full


def assert_exact(program, config, options, seed):
    """Returns the modelled work."""
    compiled, golden = (
        compile_for_run(program, config, options, seed),
        run_golden(program, config, options, seed),
    )
    timing = time_binary(compiled.binary)
    steady, stalled = (
        run_on_rtl(golden, compiled, timing.cycles, stall_seed=stalls) for stalls in (0, seed + 1)
    )
    assert (steady.mismatch, stalled.mismatch) == (None, None), f"seed {seed}"
    assert steady.bit_exact and stalled.bit_exact, f"seed {seed}"
    assert steady.cycles == timing.cycles < stalled.cycles, f"seed {seed}"
    return timing.total


def random_works(program, config, count, seed):
    """Each eight programs go through every choice of options."""
    return [
        assert_exact(
            program, config, Options(optimize=n % 2 > 0, of_limb=n % 4 < 2, min_ks=n % 8 < 4), seed + n
        )
        for n in range(count)
    ]


def test_the_shapes_vary_every_setting_that_has_rtl():
    machines = [asdict(derive(name, shape, TINY).machine) for name, shape in SHAPES.items()]
    fixed = {name for name in machines[0] if len({machine[name] for machine in machines}) == 1}
    assert fixed == {"of_twist", "limb_wise"} and sum(PROGRAMS.values()) >= 500


@pytest.mark.parametrize("shape", [s if s in QUICK else pytest.param(s, marks=full) for s in SHAPES])
def test_programs_are_bit_exact_and_cycle_exact(shape, random_program, periodic_program, seed):
    config = derive(shape, SHAPES[shape], TINY)
    works = [assert_exact(load_program(name), config, Options(), seed) for name in ("hmult", "hrot")]
    if config.machine.short_plaintexts:
        works += [assert_exact(periodic_program, config, Options(of_limb=on), seed) for on in (False, True)]
    works += random_works(random_program, config, 4, seed)
    assert shape != "spilling" or any(work.bytes["spill"] for work in works)


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
def test_500_random_programs(shape, random_program, seed):
    random_works(random_program, derive(shape, SHAPES[shape], TINY), PROGRAMS[shape], seed)


@full
@pytest.mark.parametrize(
    ("name", "lanes", "optimize"), [("small", 16, False), ("small", 4, True), ("swift_small", 16, True)]
)
def test_bootstrapping_on_four_clusters(name, lanes, optimize, seed):
    """On 4 lanes, each NTT takes two passes."""
    config = derive(name, {"machine": {"lanes": lanes, "log_degree": 8}}, preset(name))
    options = Options(optimize=optimize)
    result = run_program(load_program("bootstrap"), config, on="rtl", options=options, seed=seed)
    assert result.mismatch is None and result.bit_exact
    assert result.mean_bits > 20 and result.cycles == result.model_cycles


def test_mismatch_names_the_first_wrong_instruction():
    """The chip runs a binary with one wrong scalar, and the emulator the right one."""
    program = load_program("hmult")
    compiled, golden = compile_for_run(program, TINY), run_golden(program, TINY, Options(), 0)
    stream = list(compiled.binary.instructions)
    index = max(n for n, (_, i) in enumerate(stream) if isinstance(i, isa.Intt))
    stream[index] = stream[index][0], stream[index][1]._replace(scalar=1)
    wrong, image = replace(compiled.binary, code=encode(TINY.machine, stream)), golden.image(compiled)
    message = first_difference(
        compiled.binary, image, golden.context.backend, run_native(wrong, image, cycle_limit=99999)
    )
    assert message.startswith(f"instruction {index} (INTT ")


@pytest.mark.parametrize(
    ("name", "program", "settings"),
    [
        pytest.param("secure", "hmult", {}, marks=full),
        pytest.param("secure", "hrot", {"level": 1}, marks=full),
        pytest.param("ark", "hrot", {"level": 7}, marks=pytest.mark.long),
    ],
)
def test_secure_ring(name, program, settings, seed):
    result = run_program(load_program(program, settings), preset(name), on="rtl", seed=seed)
    assert result.mismatch is None and result.bit_exact
    assert result.min_bits > 18 and result.cycles == result.model_cycles


def test_progress_estimates_the_time_left():
    assert progress_line(1000, 4000, 10) == "cycle 1,000 of 4,000, at 100 a second: about 30 s left"
    assert progress_line(1000, 61000, 10).endswith("about 10 min left")
    assert "past the 900 of the model" in progress_line(1000, 900, 10)
