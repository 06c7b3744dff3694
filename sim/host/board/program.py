"""A program from end to end on a board: encrypt, load, run, compare with the golden model, decrypt."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ....arch.configs.config import Config, with_block_ram
from ....base.arguments import exact
from ....base.progress import Progress, quiet
from ....frontend.program import Program
from ....frontend.session import Options
from ...fitting import Files, for_client
from ...images.image import read_outputs
from ..compilation import compile_for_run
from ..execute import Result, judge, run_golden
from ..serving import check_run, save_outputs
from .driver import Board, check_fits
from .ports import serial_port, simulated_port


@exact
def run_on_board(
    program: Program,
    config: Config,
    options: Options = Options(),
    *,
    device: str | None,
    seed: int = 0,
    progress: Progress = quiet,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
    outputs: Files | None = None,
) -> Result:
    """Run `program` on the board at the serial `device`, or on a simulation of one if that is None.

    `config` is the bitstream's. The result's `seconds` include loading the board and reading it out.
    `keys`, `inputs` and `outputs` are as for `run_program`, but a real board must suit the client as it is.
    """
    program, config = for_client(program, config, keys, inputs)
    if program.client or outputs:
        check_run(program, config, options, seed, outputs)
    config = with_block_ram(config)
    progress("compiling")
    compiled = compile_for_run(program, config, options, seed)
    check_fits(compiled.binary)
    progress("running on the golden model")
    golden = run_golden(program, config, options, seed)
    progress("starting the board's simulator" if device is None else f"connecting to {device}")
    with simulated_port(config.machine) if device is None else serial_port(device) as port:
        start = time.perf_counter()
        run = Board(port).run(compiled.binary, golden.image(compiled), progress)
        seconds = time.perf_counter() - start
    result = judge(golden, read_outputs(compiled, run.outputs), seconds)
    if result.bit_exact:
        save_outputs(program, outputs, result.outputs)
    return replace(result, cycles=run.registers["cycles"], model_cycles=run.model_cycles)
