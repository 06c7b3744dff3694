"""`arkfhe compile`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...arch.binary import LISTING_MAGIC, MAGIC
from ...arch.configs.config import Config
from ...base.files import check_replaceable
from ...sim.host.compilation import compile_program
from ...sim.host.serving import describe_keys, needed_keys
from ..options.client import about_client, add_client, served
from ..options.program import add_program, options_of
from ..reports.report import Report, progress


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    add_client(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the binary; its listing goes to FILE.lst"
    )


def run(args: Namespace, config: Config) -> Report:
    (program, config), listing = served(args, config), Path(f"{args.out}.lst")
    check_replaceable(args.out, MAGIC)
    check_replaceable(listing, LISTING_MAGIC)
    progress(f"compiling {program.name}")
    binary = compile_program(program, config, options_of(args))
    keys = needed_keys(program, config, options_of(args))
    binary.save(args.out)
    binary.save_listing(listing)
    data = {
        "instructions": len(binary.phases),
        "code_bytes": len(binary.code),
        "memory_bytes": len(binary.symbols) * config.machine.limb_bytes,
        "binary": str(args.out),
        "listing": str(listing),
        "keys": keys,
    }
    text = f"Wrote {len(binary.phases):,} instructions to {args.out}, and their listing to {listing}"
    return about_client(Report(data, f"{text}\nKeys needed: {describe_keys(keys)}"), program, config)
