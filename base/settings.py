"""Reading names and values as people type them."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from fractions import Fraction
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from .arguments import plain, real
from .errors import InputError

Name = TypeVar("Name", bound=str)

_NUMBER = re.compile(
    r"(?:(?P<base>\d{1,4}) ?(?:\^|\*\*) ?(?P<power>\d{1,2})|0x(?P<hex>[0-9a-f]{1,32})"
    r"|(?P<decimal>\d{1,40}(?:\.\d{1,20})?))(?: ?(?:(?P<prefix>[kmgt])i?b?|b|bytes))?"
)
_ASSIGNMENT = re.compile(r"^([ \t]*[\w.-]+[ \t]*=[ \t]*)([^\s\"'\[{#][^#\n]*)", re.MULTILINE)
_UNQUOTED = re.compile(r"^[^\"'\n]*", re.MULTILINE)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def parse_toml(text: str) -> dict[str, Any]:
    """TOML in which a value such as 512MB, 2^16, True or ark may go without quotes."""

    def quote(match: re.Match[str]) -> str:
        try:
            tomllib.loads(f"key = {match[2]}")
        except ValueError:
            return f"{match[1]}'{match[2].strip()}'"
        return match[0]

    if re.search(r"\b0[xob]\w{200}", text):
        raise InputError("a number has more than 200 digits")  # Python would refuse even to print it.
    text = _UNQUOTED.sub(lambda start: start[0].replace("\N{NO-BREAK SPACE}", " "), text)
    try:
        return tomllib.loads(_ASSIGNMENT.sub(quote, text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from error


def choose(name: object, known: Collection[Name], what: str) -> Name:
    """The entry of `known` that `name` spells, in any letter case and with - for _."""
    spelled = str(name).strip().lower().replace("-", "_")
    for entry in known:
        if entry == spelled:
            return entry
    nearest = difflib.get_close_matches(spelled, known, n=1)
    remedy = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
    raise InputError(f"unknown {what} {name!r}; {remedy}")


def named(table: object, known: Collection[str], where: str) -> dict[str, Any]:
    """A table with each of its keys as `known` spells it."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}")
    entries = {}
    for key, value in table.items():
        name = choose(key, known, f"key in {where}:")
        if name in entries:
            raise InputError(f"{name} is given twice in {where}")
        entries[name] = value
    return entries


def integer(value: object, name: str) -> int:
    """A whole number, or text such as 2^16, 512MB or 1.5 GiB. As in the paper, MB and MiB are both 2^20."""
    if type(value := plain(value)) is int:
        return value
    if type(value) is float and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    if isinstance(value, str) and (
        match := _NUMBER.fullmatch(" ".join(value.lower().replace("_", "").split()))
    ):
        if match["base"]:
            number = Fraction(int(match["base"]) ** int(match["power"]))
        else:
            number = Fraction(int(match["hex"], 16) if match["hex"] else match["decimal"])
        if match["prefix"]:
            number *= 1024 ** ("kmgt".index(match["prefix"]) + 1)
        if number.denominator == 1:
            return int(number)
    raise InputError(f"{name} must be a whole number such as 4096, 2^12 or 4 KiB, not {value!r}")


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def integers(value: Any, name: str) -> tuple[int, ...]:
    if not _is_list(value):
        raise InputError(f"{name} must be a list of whole numbers in brackets, not {value!r}")
    return tuple(integer(entry, f"each entry of {name}") for entry in value)


def boolean(value: object, name: str) -> bool:
    truth = _TRUTH.get(str(value).strip().lower())
    if truth is None:
        raise InputError(f"{name} must be true or false, not {value!r}")
    return truth


def _decimal(value: object, name: str) -> float:
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return real(value, name)


def typed(value: object, name: str, annotation: Any) -> Any:
    """`value` as a setting so annotated: a number, a truth value, a list of whole numbers, or a word."""
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        if value is None and NoneType in parts:
            return None
        kinds = [part for part in parts if part is not NoneType]
        fitting = [part for part in kinds if (get_origin(part) is tuple) == _is_list(value)]
        return typed(value, name, (fitting or kinds)[0])
    if kind is Literal:
        return choose(value, parts, name)
    if kind is str:
        return str(value)
    return {int: integer, float: _decimal, bool: boolean, tuple: integers}[kind](value, name)


def word_or_list(text: str) -> str | list[str]:
    """A value of the command line, where a list is written in brackets."""
    text = text.strip()
    if not (text.startswith("[") and text.endswith("]")):
        return text
    return [entry.strip() for entry in text[1:-1].split(",")] if text[1:-1].strip() else []
