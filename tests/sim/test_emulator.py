from dataclasses import replace

import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.encoding import encode
from arkfhe.sim.emulator import Emulator
from arkfhe.sim.hazards.rules import HazardError
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_golden
from arkfhe.sim.images.image import read_outputs
from arkfhe.workloads import Options, load_program

TINY = preset("tiny")


@pytest.fixture(scope="module")
def emulate():
    """Runs `hmult` with its stream changed by a function; returns whether the bits are still right."""
    compiled, golden = (
        compile_for_run(load_program("hmult"), TINY),
        run_golden(load_program("hmult"), TINY, Options(), 0),
    )

    def run(change):
        binary = replace(
            compiled.binary, code=encode(TINY.machine, change(list(compiled.binary.instructions)))
        )
        emulator = Emulator(TINY.machine, golden.context.backend, golden.image(compiled))
        emulator.run(binary)
        return read_outputs(compiled, emulator.stored)["product"] == golden.outputs["product"].polys

    return run


def skipping(kind):
    return lambda stream: [
        (delay + 8, isa.Wait(isa.DMA_QUEUE) if type(i) is kind else i) for delay, i in stream
    ]


def changing(kind, change):
    return lambda stream: [(delay, change(i) if type(i) is kind else i) for delay, i in stream]


def test_more_delay_is_always_safe(emulate):
    assert emulate(lambda stream: [(delay + index % 7 * 9, i) for index, (delay, i) in enumerate(stream)])


def test_results_go_through_the_named_slots(emulate):
    assert not emulate(changing(isa.Madd, lambda i: i._replace(a=i.b, b=i.a) if i.b else i))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda stream: [(0, i) for _, i in stream], "is busy for"),
        (skipping(isa.Wait), "may still be under way"),
        (skipping(isa.Gather), "never written"),
        (skipping(isa.Table), "tables was never written"),
        (skipping(isa.Prime), "before it is defined"),
        (lambda stream: stream[:-1], "does not end with HALT"),
        (changing(isa.Prime, lambda i: i._replace(reciprocal=1)), "not those of the modulus"),
        (changing(isa.Madd, lambda i: i._replace(target=i.a, spaced=0)), "meets"),
        (changing(isa.Dot, lambda i: i._replace(b=(i.a[0] + 16, *i.b[1:]))), "meet at a port"),
    ],
)
def test_hazard_is_named(emulate, change, cause):
    with pytest.raises(HazardError, match=cause):
        emulate(change)


def test_load_of_memory_that_nobody_wrote_is_named():
    compiled = compile_for_run(load_program("hmult"), TINY)
    with pytest.raises(HazardError, match=r"instruction \d+ \(LOAD.*never written"):
        Emulator(TINY.machine, None, lambda _: None).run(compiled.binary)
