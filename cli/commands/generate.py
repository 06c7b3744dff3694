"""`arkfhe generate`."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from ...arch.configs.config import Config
from ...base.errors import InputError
from ...hdl.catalogue import ALL_UNITS, units_of
from ...hdl.export.folder import FILE_LIST, MANIFEST, generate
from ...synth.asic.handoff import COMMAND, generate_asic
from ..options.common import add_unit
from ..options.library import add_library, units_and_library
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    add_unit(parser, ALL_UNITS)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write into")
    parser.add_argument("--prefix", default="", metavar="TEXT", help="goes before the name of every module")
    parser.add_argument(
        "--target",
        type=str.lower,
        choices=("generic", "asic"),
        default="generic",
        help="generic has `a * b`, for simulators and FPGAs; asic has gates, constraints and scripts",
    )
    add_library(parser)


def run(args: Namespace, config: Config) -> Report:
    asic, (names, library) = args.target == "asic", units_and_library(args, units_of(config.machine))
    if not asic and any(library.values()):
        raise InputError("only the ASIC target uses a cell library; add --target asic")
    write = partial(generate_asic, **library) if asic else generate
    manifest = write(config.machine, names, args.out, prefix=args.prefix, progress=progress)
    units = manifest["units"]
    data = {
        "top": list(units.values())[-1]["top"],
        "files": manifest["files"],
        "file_list": FILE_LIST,
        "manifest": MANIFEST,
        "units": units,
        "flow": manifest.get("flow", []),
    }
    rows = [(name, unit["top"], len(unit["files"]), unit["latency"]) for name, unit in units.items()]
    summary = f"Wrote {len(manifest['files'])} Verilog files, {FILE_LIST} and {MANIFEST} into {args.out}"
    if asic:
        summary += f"\nFor the area and the slack of {data['top']}, run this there: {COMMAND}"
    return Report(data, f"{table(('unit', 'top module', 'files', 'latency'), rows)}\n{summary}")
