"""`arkfhe compile`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...arch.binary import LISTING_MAGIC, MAGIC, Binary, is_binary
from ...arch.configs.config import Config
from ...base.errors import InputError
from ...base.files import check_replaceable
from ...frontend.session import Options
from ...sim.host.compilation import compile_program
from ...sim.host.serving import describe_keys, needed_keys
from ...sim.timing.caveats import Refresh
from ...sim.timing.tape import record
from ..options.client import about_client, add_client, served
from ..options.program import add_program, options_of, retimed
from ..reports.report import Report, progress


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    add_client(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the binary; its listing goes to FILE.lst"
    )


def _save(binary: Binary, out: Path) -> Report:
    listing = _listing(out)
    binary.save(out)
    binary.save_listing(listing)
    data = {
        "instructions": len(binary.phases),
        "code_bytes": len(binary.code),
        "memory_bytes": len(binary.symbols) * binary.machine.limb_bytes,
        "binary": str(out),
        "listing": str(listing),
    }
    return Report(data, f"Wrote {len(binary.phases):,} instructions to {out}, and their listing to {listing}")


def _listing(out: Path) -> Path:
    return Path(f"{out}.lst")


def run(args: Namespace, config: Config) -> Report:
    check_replaceable(args.out, MAGIC)
    check_replaceable(_listing(args.out), LISTING_MAGIC)
    if is_binary(path := Path(args.program)):
        if args.set or args.keys or args.input or options_of(args) != Options():
            raise InputError(f"{path} is already compiled; it can only be re-timed, without other options")
        return _save(retimed(path, Binary.load(path), config.machine), args.out)
    program, config = served(args, config)
    progress(f"compiling {program.name}")
    binary = compile_program(program, config, options_of(args))
    keys, report = needed_keys(program, config, options_of(args)), _save(binary, args.out)
    text = f"{report.text}\nKeys needed: {describe_keys(keys)}"
    warnings = Refresh.of(record(program, config.scheme, options_of(args), 0)).warnings
    return about_client(Report(report.data | {"keys": keys}, text, warnings=warnings), program, config)
