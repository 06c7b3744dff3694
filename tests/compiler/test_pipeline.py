from dataclasses import replace

import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError
from arkfhe.sim.host.compilation import compile_for_run, compile_program
from arkfhe.sim.host.execute import run_program
from arkfhe.sim.timing.model import time_binary
from arkfhe.workloads import Options, Program, load_program

TINY = preset("tiny")


@pytest.mark.parametrize(
    ("name", "optimize"),
    [
        ("small", False),
        ("small", True),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in (("ark", False), ("ark", True), ("swift", True))
        ),
    ],
)
def test_bootstrapping_on_the_emulator(name, optimize, seed):
    result = run_program(
        load_program("bootstrap"), preset(name), options=Options(optimize=optimize), seed=seed
    )
    assert result.bit_exact
    assert result.mean_bits > 22 and result.min_bits > 19


def test_small_scratchpad_spills_and_is_still_right(seed):
    config = derive("cramped", {"machine": {"scratchpad_limbs": 48, "rf_eval_limbs": 3}}, preset("small"))
    assert time_binary(compile_program(load_program("hmult"), config)).total.bytes["spill"] > 0
    assert run_program(load_program("hmult"), config, seed=seed).bit_exact


def rotations(count):
    def program(he):
        x = he.input("x", [1.0, 2.0], level=he.scheme.max_level)
        for _ in range(count):
            x = he.rotate(x, 1)
        he.output("x", x)

    return Program("rotations", program)


def test_key_that_is_used_again_is_loaded_once():
    once, often = (time_binary(compile_program(rotations(n), preset("small"))).total for n in (1, 4))
    assert once.bytes["key"] == often.bytes["key"] == 240 * preset("small").machine.limb_bytes
    assert often.bytes["spill"] == 0


def test_fusion_keeps_operands_out_of_the_scratchpad():
    plain, fused = (
        time_binary(compile_program(rotations(3), preset("ark"), Options(optimize=optimize))).total
        for optimize in (False, True)
    )
    assert fused.multiplications == plain.multiplications
    assert fused.busy["scratchpad", 0] < 0.9 * plain.busy["scratchpad", 0]


def test_limbs_that_no_output_needs_are_not_computed():
    def program(he):
        x = he.input("x", [1.0])
        he.multiply(x, x)
        he.output("low", he.drop(he.add(x, x), 0))

    stream = compile_program(Program("drop", program), TINY).instructions
    assert sum(isinstance(instruction, isa.Madd) for _, instruction in stream) == 2
    assert not any(isinstance(instruction, isa.Dot | isa.Table) for _, instruction in stream)


def test_one_program_gives_one_binary():
    assert (
        len({compile_program(load_program("hmult"), preset("small"), Options(optimize=True)) for _ in "ab"})
        == 1
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"rf_noc_limbs": 2}, "relinearize does not fit.*rf_noc_limbs = 2"),
        ({"prime_slots": 3}, "uses 7 primes; raise prime_slots"),
        ({"prime_slots": 8, "base_table_entries": 8}, "raise base_table_entries"),
    ],
)
def test_program_that_cannot_fit_says_why(setting, message):
    with pytest.raises(InputError, match=message):
        compile_for_run(load_program("hmult"), replace(TINY, machine=replace(TINY.machine, **setting)))


def test_program_that_runs_out_of_levels_names_the_operation():
    def program(he):
        x = he.input("x", [1.0], level=0)
        he.multiply(x, x)

    with pytest.raises(InputError, match="HMult takes 1 level"):
        compile_for_run(Program("deep", program), TINY)


def test_program_without_an_output_is_refused():
    with pytest.raises(InputError, match="no output"):
        compile_for_run(Program("idle", lambda he: he.input("x", [1.0])), TINY)


def test_a_program_that_is_too_long_is_refused_before_it_is_compiled(monkeypatch):
    monkeypatch.delattr("arkfhe.sim.host.compilation.compile_trace")
    with pytest.raises(InputError, match=r"sort has over [\d,]+ instructions, and at most 4,000,000"):
        compile_for_run(load_program("sort"), preset("ark"))
