"""The choice of a cell library."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from typing import Any

from .common import chosen_units


def add_library(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--liberty",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="the Liberty files of a library, gzipped or not (default: the built-in ASAP7 table)",
    )
    parser.add_argument(
        "--dont-use",
        action="append",
        default=[],
        metavar="PATTERN",
        help="also leave out the cells whose names match, such as 'FA*'; may be repeated",
    )
    parser.add_argument(
        "--all-cells", action="store_true", help="allow the ASAP7 cells that OpenROAD bans: *xp* and *x1p*"
    )


def units_and_library(args: Namespace, names: Collection[str]) -> tuple[list[str], dict[str, Any]]:
    """The units, and the keyword arguments of `estimate` and `generate_asic`.

    In `--liberty FILE UNIT`, the parser takes the unit for one more file.
    """
    units, files = chosen_units(args, names), args.liberty
    strays = [word for word in files[1:] if word.lower() in names]
    if strays and not args.unit:
        units, files = [strays[0].lower()], [word for word in files if word != strays[0]]
    return units, {"liberty": files, "dont_use": args.dont_use, "all_cells": args.all_cells}
