"""A program from end to end on a board: encrypt, load, run, compare with the golden model, decrypt."""

import time
from dataclasses import replace

from ....arch.configs.config import Config, with_block_ram
from ....base.arguments import exact
from ....base.progress import Progress, quiet
from ....frontend.program import Program
from ....frontend.session import Options
from ...images.image import read_outputs
from ..compilation import compile_for_run
from ..execute import Result, judge, run_golden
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
) -> Result:
    """Run `program` on the board at the serial `device`, or on a simulation of one if that is None.

    `config` is the bitstream's. The result's `seconds` include loading the board and reading it out.
    """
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
    return replace(result, cycles=run.registers["cycles"], model_cycles=run.model_cycles)
