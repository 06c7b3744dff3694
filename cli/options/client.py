"""The arguments that name a client's files."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...arch.binary import is_binary
from ...arch.configs.config import Config
from ...base.errors import InputError
from ...frontend.program import Program
from ...sim.fitting import for_client
from ...workloads.catalogue import BUILT_IN
from ..reports.report import Report
from .common import assignment, unique
from .program import program_of

if TYPE_CHECKING:
    from ...sim.host.execute import Result


def _named_file(text: str) -> tuple[str, str]:
    if not text.partition("=")[2]:
        raise ArgumentTypeError(f"write NAME=FILE, with the name that the program uses, not {text!r}")
    return assignment(text)


def add_client(parser: ArgumentParser, *, outputs: bool = False) -> None:
    parser.add_argument(
        "--keys",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a client's parameters or evaluation keys, from arkfhe, OpenFHE or SEAL; may be repeated",
    )
    roles = {"--input": "the client's ciphertext for an input", "--output": "where to save an output"}
    for flag, role in list(roles.items())[: 1 + outputs]:
        parser.add_argument(
            flag,
            type=_named_file,
            action="append",
            default=[],
            metavar="NAME=FILE",
            help=f"{role}; may be repeated",
        )


def served(args: Namespace, config: Config) -> tuple[Program, Config]:
    """The program on the client's files, and the configuration with the client's scheme."""
    if args.program.lower() not in BUILT_IN and is_binary(Path(args.program)):
        raise InputError(
            f"{args.program} is a binary, which holds neither its plaintexts nor what to compare with; "
            "name the program that it was compiled from"
        )
    program, fitted = for_client(program_of(args), config, args.keys, unique(args.input))
    return program, replace(fitted, clock_mhz=config.clock_mhz)


def check_min_bits(args: Namespace, program: Program) -> None:
    client = program.client
    if args.min_bits is not None and client and not (client.context and client.context.has_secret):
        raise InputError("--min-bits takes the secret key, which only the client has; leave it out")


def saved(report: Report, program: Program, result: "Result", outputs: Mapping[str, str]) -> Report:
    """The report with what became of each output of a run for a client."""
    if program.client is None:
        return report
    files = outputs if result.bit_exact else {}
    data, lines = {}, [report.text]
    for name, a in result.outputs.items():
        data[name] = {"file": files.get(name), "level": a.level, "log_scale": a.scale.bits, "slots": a.slots}
        fate = f"saved to {files[name]}" if name in files else "not saved"
        hint = f"; --output {name}=FILE saves it" * (name not in outputs)
        lines.append(f"{name} has {a.slots} slots at level {a.level}, and was {fate}{hint}")
    return Report(report.data | {"outputs": data}, "\n".join(lines), report.ok)


def about_client(report: Report, program: Program, config: Config) -> Report:
    """The report with whose scheme it is, what the machine has become, and that scheme's security."""
    if program.client is None:
        return report
    scheme, machine = config.scheme, config.machine
    data = {"library": program.client.library, "log_degree": scheme.log_degree, "machine": machine.settings}
    line = (
        f"{program.client.library}'s scheme, N = 2^{scheme.log_degree} with {len(scheme.q)} + "
        f"{len(scheme.p)} primes, on {machine.clusters} × {machine.lanes} lanes of {machine.word_bits} bits"
    )
    return replace(report, data=report.data | data, text=f"{line}\n{report.text}").about(config)
