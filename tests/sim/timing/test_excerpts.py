import numpy as np
import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Chebyshev, InputError
from arkfhe.sim.host.compilation import compile_program
from arkfhe.sim.timing.excerpts import model_program
from arkfhe.sim.timing.model import time_binary
from arkfhe.workloads import Options, Program, load_program

# The paper's proportions with half its limbs, so that many bootstrappings can be compiled flat.
SHORT_CHAIN = derive(
    "short",
    {
        "scheme": {"q_bits": [60, 39, 40, 40, 40, *[60] * 7, 56], "dnum": 3},
        "bootstrap": {
            "radix": 128,
            "sine_range": 8,
            "ephemeral_weight": 8,
            "sine_degree": 30,
            "double_angles": 2,
        },
        "machine": {"scratchpad_limbs": 400},
    },
    preset("small"),
)


def looping(he, rounds=6):
    """Each round has a bootstrapping, a key of its own, and an operand that waits through both."""
    cubic = Chebyshev.interpolating(np.sin, 3)
    x = he.input("x", np.full(16, 0.5))
    for i in range(rounds):
        x = he.multiply(he.apply(cubic, he.rotate(x, i + 1)), x)
        x = he.bootstrap(x)
    he.output("x", x)


def assert_agreement(
    program,
    config,
):
    blocks, flat = (model_program(program, config, method=m) for m in ("blocks", "flat"))
    print(f"{blocks.timing.cycles:,} cycles by blocks, {flat.timing.cycles:,} flat")
    assert blocks.compiled_instructions < 0.75 * flat.compiled_instructions
    assert blocks.timing.cycles == pytest.approx(flat.timing.cycles, rel=0.02)
    for kind, count in flat.timing.total.multiplications.items():
        assert blocks.timing.total.multiplications[kind] == pytest.approx(count, rel=0.002)
    assert sum(entry.cycles for entry in blocks.lines) == pytest.approx(blocks.timing.cycles, rel=0.001)
    margin, estimated = 0.02 * flat.timing.cycles, {entry.line: entry for entry in blocks.lines}
    for entry in (entry for entry in flat.lines if entry.cycles > margin):
        assert estimated[entry.line].bootstrappings == entry.bootstrappings
        assert estimated[entry.line].cycles == pytest.approx(entry.cycles, abs=margin)
    estimated = {entry.op: entry.cycles for entry in blocks.ops}
    assert all(abs(estimated.get(entry.op, 0) - entry.cycles) < margin for entry in flat.ops)


@pytest.mark.parametrize("scratchpad_limbs", [400, 4096], ids=["keys are reloaded", "keys stay"])
def test_blocks_agree_with_flat_scheduling(scratchpad_limbs):
    config = derive("short", {"machine": {"scratchpad_limbs": scratchpad_limbs}}, SHORT_CHAIN)
    assert_agreement(Program("looping", looping), config)


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "settings"), [("helr", {"iterations": 4}), ("sort", {"count": 4, "levels": 20})]
)
def test_workloads_agree_with_flat_scheduling_on_the_papers_chip(name, settings):
    assert_agreement(load_program(name, settings), preset("ark"))


@pytest.mark.parametrize("optimize", [False, True])
def test_a_short_program_gets_the_exact_time_of_its_binary(optimize):
    program, options = Program("looping", looping, settings={"rounds": 1}), Options(optimize=optimize)
    modelled = model_program(program, SHORT_CHAIN, options)
    assert modelled.method == "flat"
    assert modelled.timing == time_binary(compile_program(program, SHORT_CHAIN, options))


def test_the_cost_of_modelling_does_not_grow_with_the_repeats():
    def program(he, rounds):
        x = he.input("x", np.full(16, 0.5))
        for _ in range(rounds):
            he.bootstrap(x)  # Nothing uses this one.
            x = he.bootstrap(x)
        he.output("x", x)

    few, many = (
        model_program(Program("loop", program, settings={"rounds": n}), SHORT_CHAIN, method="blocks")
        for n in (10, 1000)
    )
    assert many.compiled_instructions == few.compiled_instructions
    assert many.timing.cycles == pytest.approx(100 * few.timing.cycles, rel=0.02)
    once = model_program(Program("loop", program, settings={"rounds": 1}), SHORT_CHAIN)
    assert (
        many.timing.phases["hidft"].multiplications["ntt"]
        == 1000 * once.timing.phases["hidft"].multiplications["ntt"]
    )


def test_a_program_without_an_output_is_refused():
    with pytest.raises(InputError, match="has no output"):
        model_program(Program("idle", lambda he: he.input("x", [1])), preset("tiny"))
