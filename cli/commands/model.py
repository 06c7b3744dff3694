"""`arkfhe model`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ...arch.binary import Binary, is_binary
from ...arch.configs.config import Config, by_table
from ...arch.configs.presets import NAMES, preset
from ...arch.machine import WIRES
from ...base.errors import InputError
from ...base.files import check_replaceable
from ...compiler import Compiled
from ...frontend.session import Options
from ...sim.timing import trace
from ...sim.timing.caveats import Refresh
from ...sim.timing.course import Course
from ...sim.timing.excerpts import model_program
from ...sim.timing.model import Timing
from ..options.client import about_client, add_client, served
from ..options.program import add_program, add_warm, options_of, retimed
from ..reports.report import Report, progress
from ..reports.timing import program_report, timing_report


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    add_client(parser)
    add_warm(parser)
    parser.add_argument("--flat", action="store_true", help="compile all of a long program: exact, but slow")
    parser.add_argument("--trace", type=Path, metavar="FILE", help="write a timeline for Perfetto")


def _report(binary: Binary, machine_name: str, args: Namespace, clock_mhz: int) -> Report:
    progress(f"timing {len(binary.phases):,} instructions")
    compiled = Compiled(binary, {})
    course = trace.traced(compiled, args.trace, clock_mhz) if args.trace else Course(compiled)
    timing = Timing(binary.machine, course.phases(), clock_mhz)
    return timing_report(f"{args.program} on {machine_name}", timing, Refresh())


def _with_overrides(path: Path, binary: Binary, args: Namespace, config: Config) -> Binary:
    """`binary` for its own machine with the wires that --with gives."""
    keys = [key for table in by_table(dict(args.overrides)).values() for key in table if key != "clock_mhz"]
    if fixed := [key for key in keys if key not in WIRES]:
        raise InputError(f"{path} is already compiled; to change {fixed[0]}, name its program instead")
    return retimed(
        path, binary, replace(binary.machine, **{key: getattr(config.machine, key) for key in keys})
    )


def _report_on_file(path: Path, args: Namespace, config: Config) -> Report:
    """A binary describes its own machine, but not its scheme."""
    binary = Binary.load(path)
    if args.warm:
        raise InputError(f"{path} was compiled for a cold start; give --warm its program instead")
    if args.set or args.keys or args.input or options_of(args) != Options():
        raise InputError(f"{path} is already compiled; give the options to `arkfhe compile`")
    if args.preset or args.config:
        return _report(retimed(path, binary, config.machine), config.name, args, config.clock_mhz)
    binary, primes = _with_overrides(path, binary, args, config), {symbol.prime for symbol in binary.symbols}
    report = _report(binary, "its own machine", args, config.clock_mhz)
    for known in map(preset, NAMES):
        if known.machine == binary.machine and primes - {0} <= {*known.scheme.q, *known.scheme.p}:
            guess = f"It has the machine and the primes of the preset {known.name}, whose secret is assumed"
            return replace(report, text=f"{report.text}\n{guess}").about(known)
    verdict = "security unknown: a binary does not describe its secret; give its --config for a verdict"
    data = {"config": None, **report.data, "secure": False, "security": verdict}
    return replace(report, data=data, text=f"{report.text}\n{verdict}")


def run(args: Namespace, config: Config) -> Report:
    if args.trace:
        check_replaceable(args.trace, trace.MAGIC)
    if is_binary(path := Path(args.program)):
        return _report_on_file(path, args, config)
    program, config = served(args, config)
    modelled = model_program(
        program,
        config,
        options_of(args),
        method="flat" if args.flat else None,
        progress=progress,
        warm=args.warm,
        trace=args.trace,
    )
    report = program_report(f"{program.name} on {config.name}", modelled, warm=args.warm)
    return about_client(report, program, config)
