"""The configuration, the choice of units, and the seed."""

import secrets
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Collection

from ...arch.configs.config import Config, overridden
from ...arch.configs.config_file import load_config
from ...arch.configs.presets import NAMES, preset
from ...base.errors import InputError
from ...base.settings import word_or_list


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value


def unique(assignments: list[tuple[str, str]]) -> dict[str, str]:
    names = [name for name, _ in assignments]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice")
    return dict(assignments)


def add_config(parser: ArgumentParser, default: str) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--preset", metavar="NAME", help=f"{', '.join(NAMES)} (default: {default})")
    source.add_argument("--config", metavar="FILE", help="a TOML configuration")
    parser.add_argument(
        "--with",
        dest="overrides",
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any key of the configuration, such as clusters=8 or q_bits=[60,40,40]; may be repeated",
    )


def config_of(args: Namespace, default: str) -> Config:
    base = preset(args.preset or default) if args.config is None else load_config(args.config)
    given = unique(args.overrides)
    name = given.pop("name", None)
    if name is None and not given:
        return base
    changes = ", ".join(f"{key}={text}" for key, text in given.items())
    settings = {key: word_or_list(text) for key, text in given.items()}
    return overridden(name or f"{base.name} with {changes}", settings, base)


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
