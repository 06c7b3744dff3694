"""The arguments of the commands that take a program."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ...arch.binary import Binary
from ...arch.machine import Machine
from ...base.errors import InputError
from ...frontend.program import Program
from ...frontend.session import Options
from ...sim.timing.retime import retime
from ...workloads.catalogue import BUILT_IN, load_program
from ..reports.report import progress
from .common import assignment, unique


def add_program(parser: ArgumentParser) -> None:
    parser.add_argument("program", metavar="PROGRAM", help=f"{', '.join(BUILT_IN)}, or a Python file")
    parser.add_argument(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the program, such as iterations=5; may be repeated",
    )
    parser.add_argument("--no-min-ks", action="store_true", help="the baseline: an evk for each rotation")
    parser.add_argument("--no-of-limb", action="store_true", help="load every limb of each plaintext")
    parser.add_argument("--optimize", action="store_true", help="go beyond the paper's algorithms")


def add_warm(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--warm", action="store_true", help="start with the inputs and keys on the chip, as far as they fit"
    )


def _bits(text: str) -> float:
    try:
        if math.isfinite(bits := float(text)):
            return bits
    except ValueError:
        pass
    raise ArgumentTypeError(f"give a number of bits, not {text!r}")


def add_min_bits(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--min-bits", type=_bits, metavar="B", help="fail unless the worst slot is within 2^-B of `expected`"
    )


def program_of(args: Namespace) -> Program:
    return load_program(args.program, unique(args.set))


def options_of(args: Namespace) -> Options:
    return Options(min_ks=not args.no_min_ks, of_limb=not args.no_of_limb, optimize=args.optimize)


def retimed(path: Path, binary: Binary, machine: Machine) -> Binary:
    """The `binary` in the file `path`, fitted to the wires of `machine` if those are not its own."""
    if binary.machine == machine:
        return binary
    try:
        fitted = retime(binary, machine)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    progress(f"{path} was compiled for other wires, and is re-timed; compiling it again may be faster")
    return fitted
