"""The driver on the simulated system, with programs that only copy a limb. `arkfhe fpga run` has the rest."""

from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch import isa, uart
from arkfhe.arch.binary import Binary, Symbol
from arkfhe.arch.encoding import encode
from arkfhe.arch.fpga import CODE_WORDS, DATA_WORDS
from arkfhe.base.errors import InputError, ToolError
from arkfhe.sim.host.board import driver
from arkfhe.sim.host.board.driver import Board

SYMBOLS = (Symbol("input", "x"), Symbol("output", "y"))


def copy(machine, source=0, target=1, delay=0):
    stream = [
        (0, isa.Load(cluster=0, slot=3, address=source)),
        (0, isa.Wait(outstanding=0)),
        (delay, isa.Store(cluster=0, slot=3, address=target)),
        (0, isa.Halt()),
    ]
    return Binary("copy", machine, encode(machine, stream), bytes(len(stream)), ("all",), SYMBOLS, b"")


@pytest.fixture
def limb(machine, seed):
    return np.random.default_rng(seed).integers(
        1 << machine.word_bits, size=(machine.lanes,) * 2, dtype=np.uint64
    )


def test_the_driver_waits_for_a_program_that_outlasts_several_polls(port, machine, limb):
    run = Board(port).run(copy(machine, delay=30_000), {0: limb}.get)
    assert np.array_equal(run.outputs[1], limb)
    assert run.registers["cycles"] == run.model_cycles > 30_000


def test_a_chip_that_failed_says_why_and_runs_the_next_program(port, machine, limb, monkeypatch):
    board, good = Board(port), copy(machine)
    timing, beyond = driver.time_binary(good), DATA_WORDS // machine.lanes**2
    monkeypatch.setattr(driver, "time_binary", lambda _: timing)
    for status, bad in {
        "illegal instruction": replace(good, code=(2**isa.OPCODE_BITS - 1).to_bytes(8, "little")),
        "load error": copy(machine, source=beyond),
        "running": copy(machine, delay=30_000),
    }.items():
        with pytest.raises(ToolError, match=f"status is '{status}'"):
            board.run(bad, {}.get)
    assert np.array_equal(board.run(good, {0: limb}.get).outputs[1], limb)


def test_a_binary_for_another_machine_is_refused(port, machine):
    with pytest.raises(InputError, match=f"macs_per_lane = {machine.macs_per_lane} and the binary 2"):
        Board(port).run(copy(replace(machine, macs_per_lane=2)), {}.get)


def test_a_bitstream_of_another_release_is_refused(port, machine, monkeypatch):
    monkeypatch.setattr(uart, "fingerprint", lambda _: [1])
    with pytest.raises(InputError, match="another release"):
        Board(port).check(machine)
    monkeypatch.setattr(uart, "VERSION", 2)
    with pytest.raises(ToolError, match="speaks version 1 and this release 2"):
        Board(port)


def test_a_word_that_the_memory_would_cut_is_refused(port, machine, limb):
    with pytest.raises(InputError, match="limb 0"):
        Board(port).run(copy(machine), {0: limb | np.uint64(1 << machine.word_bits)}.get)


def test_a_program_must_fit_the_memories(machine):
    limbs = DATA_WORDS // machine.lanes**2
    full = replace(copy(machine), code=bytes(8 * CODE_WORDS), symbols=SYMBOLS[:1] * limbs)
    driver.check_fits(full)
    with pytest.raises(InputError, match="instruction words"):
        driver.check_fits(replace(full, code=full.code + bytes(8)))
    with pytest.raises(InputError, match="limbs of data"):
        driver.check_fits(replace(full, symbols=full.symbols + SYMBOLS[:1]))
