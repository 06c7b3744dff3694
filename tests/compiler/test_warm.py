"""A warm binary computes the same bits, and after its warm-up it loads only what did not fit."""

from collections import Counter
from functools import partial

import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.compiler import compile_trace
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_program
from arkfhe.workloads import Program, load_program


@pytest.fixture(autouse=True)
def warm(monkeypatch):
    monkeypatch.setattr("arkfhe.sim.host.compilation.compile_trace", partial(compile_trace, warm=True))


def loads(compiled):
    """By kind of limb: those of the warm-up, and those of the program."""
    binary, start = compiled.binary, compiled.warm_up
    return [
        Counter(binary.symbols[i.address].kind for _, i in part if isinstance(i, isa.Load))
        for part in (binary.instructions[:start], binary.instructions[start:])
    ]


def test_what_fits_is_loaded_before_the_program_starts():
    compiled = compile_for_run(load_program("hmult"), preset("small"))
    before, after = loads(compiled)
    assert (before["input"], before["key"], after) == (4 * 24, 240, Counter())
    rest = compiled.binary.instructions[compiled.warm_up - 1 :]
    assert rest[0][1] == isa.Wait(0) and not any(isinstance(i, isa.Table | isa.Prime) for _, i in rest)


def test_what_does_not_fit_is_loaded_later():
    config = derive("cramped", {"machine": {"scratchpad_limbs": 200}}, preset("small"))
    before, after = loads(compile_for_run(load_program("hmult"), config))
    assert 200 - 4 * 4 <= before["input"] + before["key"] <= 200  # Each cluster needs room to work in.
    assert before["key"] + after["key"] >= 240 and after["key"] >= 240 - (200 - before["input"])


@pytest.mark.parametrize("limbs", [24, 32, 400])
def test_random_programs_keep_their_bits(random_program, limbs, seed):
    config = derive("sized", {"machine": {"scratchpad_limbs": limbs}}, preset("tiny"))
    assert all(run_program(random_program, config, seed=seed + i).bit_exact for i in range(4))


def test_program_that_computes_nothing():
    assert run_program(
        Program("copy", lambda he: he.output("y", he.input("x", [1.0]))), preset("tiny")
    ).bit_exact
