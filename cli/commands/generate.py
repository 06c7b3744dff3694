"""`arkfhe generate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...arch.configs.config import Config
from ...hdl.catalogue import UNITS
from ...hdl.export import FILE_LIST, MANIFEST, generate
from ..options.common import add_unit, chosen_units
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    add_unit(parser, UNITS)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write into")


def run(args: Namespace, config: Config) -> Report:
    manifest = generate(config.machine, chosen_units(args, UNITS), args.out, progress=progress)
    units = manifest["units"]
    data = {
        "top": list(units.values())[-1]["top"],
        "files": manifest["files"],
        "file_list": FILE_LIST,
        "manifest": MANIFEST,
        "units": units,
    }
    rows = [(name, unit["top"], len(unit["files"]), unit["latency"]) for name, unit in units.items()]
    summary = f"Wrote {len(manifest['files'])} Verilog files, {FILE_LIST} and {MANIFEST} into {args.out}"
    return Report(data, f"{table(('unit', 'top module', 'files', 'latency'), rows)}\n{summary}")
