"""`arkfhe fpga run`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ...arch.configs.config import Config
from ...sim.host.board.program import run_on_board
from ..options.client import about_client, add_client, check_min_bits, saved, served
from ..options.common import add_seed, unique
from ..options.program import add_min_bits, add_program, options_of
from ..reports.report import Report, progress
from .run import summarise

DEFAULT_PRESET = "fpga"


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--port", metavar="DEVICE", help="the board's serial port, such as /dev/ttyUSB0")
    target.add_argument("--simulate", action="store_true", help="simulate the board, UART and all")
    add_client(parser, outputs=True)
    add_min_bits(parser)
    add_seed(parser)


def run(args: Namespace, config: Config) -> Report:
    (program, config), outputs = served(args, config), unique(args.output)
    check_min_bits(args, program)
    result = run_on_board(
        program,
        config,
        device=args.port,
        options=options_of(args),
        seed=args.seed,
        progress=progress,
        outputs=outputs,
    )
    # The UART takes nearly all of the time, so the summary's cycles a second would say nothing of the chip.
    summary = summarise(
        replace(result, cycles=None),
        "simulated board" if args.simulate else "board",
        args.seed,
        args.min_bits,
    )
    report = Report(
        summary.data | {"cycles": result.cycles},
        f"{summary.text}\nThe chip counted {result.cycles:,} cycles",
        summary.ok and result.cycles == result.model_cycles,
    )
    return about_client(saved(report, program, result, outputs), program, config)
