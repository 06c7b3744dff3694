from dataclasses import replace
from pathlib import Path

import pytest

from arkfhe.arch import Binary, derive, preset
from arkfhe.cli.main import main
from arkfhe.golden import InputError
from arkfhe.sim import compile_program, retime, time_binary
from arkfhe.sim.emulator import Emulator
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_golden
from arkfhe.sim.images.image import read_outputs
from arkfhe.workloads import Options, load_program

STORED = Path(__file__).parents[2] / "formats" / "v1" / "hmult.bin"
WIRES = {"command_latency": 6, "read_latency": 14, "noc_latency": 12}


def test_a_binary_of_version_1_runs_on_longer_wires(seed):
    config, stored, program = preset("fpga"), Binary.load(STORED), load_program("hmult")
    machine = replace(config.machine, **WIRES)
    with pytest.raises(InputError, match="is busy"):
        time_binary(replace(stored, machine=machine))

    # Today's compiler says which key each of the stored binary's symbols is.
    today = compile_for_run(program, config)
    keys = {today.binary.symbols[address]: constant for address, constant in today.constants.items()}
    constants = {address: keys[symbol] for address, symbol in enumerate(stored.symbols) if symbol in keys}
    compiled = replace(today, binary=retime(stored, machine), constants=constants)
    golden = run_golden(program, config, Options(), seed)
    emulator = Emulator(machine, golden.backend, golden.image(compiled))
    emulator.run(compiled.binary)
    assert read_outputs(compiled, emulator.stored) == {"product": golden.outputs["product"].polys}


def test_retiming_changes_only_the_delays_that_must_grow(random_program, seed):
    binary = compile_program(random_program, preset("tiny"), seed=seed)
    assert retime(binary, binary.machine) == binary
    slower = retime(binary, replace(binary.machine, **WIRES))
    assert [i for _, i in slower.instructions] == [i for _, i in binary.instructions]
    assert time_binary(binary).cycles < time_binary(slower).cycles


def test_another_machine_is_refused_by_its_difference():
    other = derive("other", {"machine": {"rf_eval_limbs": 3}}, preset("fpga"))
    with pytest.raises(InputError, match="rf_eval_limbs = 2 and not 3"):
        retime(Binary.load(STORED), other.machine)


def test_commands_retime_a_binary(tmp_path, capsys):
    (tmp_path / "long.toml").write_text('extends = "fpga"\n[machine]\nread_latency = 9')
    config = ["--config", str(tmp_path / "long.toml")]
    assert main(["compile", str(STORED), *config, "--out", str(tmp_path / "new.bin")]) == 0
    fitted = Binary.load(tmp_path / "new.bin")
    assert fitted.machine.read_latency == 9 and "re-timed" in capsys.readouterr().err
    assert main(["model", str(STORED), *config]) == 0
    assert f"{time_binary(fitted).cycles:,} cycles" in capsys.readouterr().out
