"""The choice of units, and the seed."""

import secrets
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Collection


def add_unit(parser: ArgumentParser, names: Collection[str]) -> None:
    parser.add_argument(
        "unit",
        nargs="?",
        type=str.lower,
        choices=list(names),
        metavar="UNIT",
        help=f"{', '.join(names)} (default: all)",
    )


def chosen_units(args: Namespace, names: Collection[str]) -> list[str]:
    return [args.unit] if args.unit else list(names)


def _seed(text: str) -> int:
    if not text.isdecimal() or len(text) > 19:
        raise ArgumentTypeError(f"a seed is a whole number of up to 19 digits, not {text!r}")
    return int(text)


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=_seed, default=secrets.randbits(32), metavar="N", help="repeat a run (default: random)"
    )
