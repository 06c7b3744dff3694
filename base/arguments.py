"""Where arguments enter the public interface: each becomes what its annotation says, or is refused.

NumPy's numbers wrap around and round in their own width, so none gets past this module. Behind it an `int`
is Python's, a `float` is a finite int, float or Fraction with the value that was given, and a `complex` is
one of those or has an imaginary part.
"""

import inspect
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Reader = Callable[[Any, str], Any]
"""Takes an argument and its name."""

_MAX_BITS = 1023  # A double holds no more.


def refusal(name: str, wanted: str, value: object) -> InputError:
    if isinstance(value, int) and value.bit_length() > _MAX_BITS:
        return InputError(f"{name} must be {wanted}, not a number of {value.bit_length()} bits")
    is_simple = value is None or isinstance(value, numbers.Number | str | bytes)
    shown = reprlib.repr(value) if is_simple else f"a value of type {type(value).__name__}"
    return InputError(f"{name} must be {wanted}, not {shown}")


def plain(value: Any) -> Any:
    """Python's own form of a NumPy number, or of an array with no axes. Anything else stays as it is."""
    if not isinstance(value, np.generic | np.ndarray) or value.ndim or np.ma.is_masked(value):
        return value
    kind = {"b": bool, "i": int, "u": int, "f": float, "c": complex}.get(value.dtype.kind)
    return kind(value) if kind else plain(value.item()) if value.dtype.kind in "OU" else value


def number(value: Any, name: str, wanted: str = "a finite number") -> Any:
    """A finite number. It is a `complex` only if it has an imaginary part."""
    value = plain(value)
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < _MAX_BITS:
        value = Fraction(value)
    elif isinstance(value, numbers.Number) and not isinstance(value, int | float | Fraction | np.generic):
        value = int(value) if isinstance(value, numbers.Integral) else complex(cast(complex, value))
    if isinstance(value, int | float | complex | Fraction) and all(
        abs(part) < 1 << _MAX_BITS for part in (value.real, value.imag)
    ):
        return value if value.imag or not isinstance(value, complex) else value.real
    raise refusal(name, wanted, value)


def real(value: Any, name: str) -> Any:
    if isinstance(value := number(value, name, "a finite real number"), complex):
        raise refusal(name, "a real number", value)
    return value


def whole(value: Any, name: str) -> int:
    if type(value) is int:
        return value
    value = number(value, name, "a whole number")
    if isinstance(value, complex) or value % 1:
        raise refusal(name, "a whole number", value)
    return value if isinstance(value, int) else math.floor(value)


def _truth(value: Any, name: str) -> bool:
    if not isinstance(value := plain(value), int | NoneType) or value not in (None, 0, 1):
        raise refusal(name, "True or False", value)
    return bool(value)


def _path(value: Any, name: str) -> Any:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise refusal(name, "a path", value)
    return value


def _untouched(value: Any, _name: str) -> Any:
    return value


def _instance(kind: Any, wanted: str) -> Reader:
    def read(value: Any, name: str) -> Any:
        if not isinstance(value, kind):
            raise refusal(name, wanted, value)
        return value

    return read


def _entries(value: Any, name: str) -> Iterable[Any]:
    try:
        if not isinstance(value, str | bytes):
            return iter(value)
    except TypeError:
        pass
    raise refusal(name, "a list", value)


def _collection(origin: type, parts: Sequence[Any]) -> Reader:
    readers = [reader(part) for part in parts if part is not ...]

    def mapping(value: Any, name: str) -> dict[Any, Any]:
        if not hasattr(value, "items"):
            raise refusal(name, "a dict", value)
        key, entry = readers
        return {key(k, f"each key of {name}"): entry(v, f"each value of {name}") for k, v in value.items()}

    def record(value: Any, name: str) -> tuple[Any, ...]:
        if len(given := tuple(_entries(value, name))) != len(readers):
            raise InputError(f"{name} must have {len(readers)} parts, not {len(given)}")
        return tuple(
            read(part, f"part {i} of {name}")
            for i, (read, part) in enumerate(zip(readers, given, strict=True), 1)
        )

    def series(value: Any, name: str) -> Iterable[Any]:
        entries = (readers[0](entry, f"each entry of {name}") for entry in _entries(value, name))
        return entries if origin is Iterable else tuple(entries)

    return mapping if origin is Mapping else series if len(readers) == 1 else record


def reader(annotation: Any) -> Reader:
    """What reads an argument so annotated. A class of ours may say how, by a method `from_argument`."""
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        others = [part for part in parts if part is not NoneType]
        is_path = len(others) == 2 and str in others and any(hasattr(part, "__fspath__") for part in others)
        read = reader(others[0]) if len(others) == 1 else _path if is_path else _untouched
        if len(others) == len(parts):
            return read
        return lambda value, name: None if value is None else read(value, name)
    if simple := {int: whole, float: real, complex: number, bool: _truth}.get(kind):
        return simple
    if kind in (Mapping, Sequence, Iterable, tuple) and parts:
        return _collection(kind, parts)
    if kind is Callable:
        return _instance(Callable, "a function")
    is_ours = isinstance(kind, type) and kind.__module__.split(".")[0] == __name__.split(".")[0]
    if is_ours and not getattr(kind, "_is_protocol", False):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        return getattr(kind, "from_argument", None) or _instance(kind, f"{article} {kind.__name__}")
    return _untouched


def argument_reader(function: Callable[..., Any]) -> Callable[..., tuple[list[Any], dict[str, Any]]]:
    """What takes the positional and the named arguments of a call of `function`, and reads them."""

    @cache  # An annotation may name a class that does not exist until the first call.
    def readers() -> tuple[list[tuple[Reader, str]], tuple[Reader, str], dict[str, Reader]]:
        hints, parameters = get_type_hints(function), inspect.signature(function).parameters.values()
        by_name = {p.name: reader(hints.get(p.name)) for p in parameters}
        in_order = [(by_name[p.name], p.name) for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        rest = [(by_name[p.name], f"each of {p.name}") for p in parameters if p.kind == p.VAR_POSITIONAL]
        return in_order, rest[0] if rest else (_untouched, ""), by_name

    def read(positional: Sequence[Any], named: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        in_order, rest, by_name = readers()
        in_order = in_order + [rest] * (len(positional) - len(in_order))
        return (
            [read(value, name) for value, (read, name) in zip(positional, in_order, strict=False)],
            {name: by_name.get(name, _untouched)(value, name) for name, value in named.items()},
        )

    return read


def exact(function: Function) -> Function:
    """Marks a public function, whose arguments are then read before it runs."""
    read = argument_reader(function)

    @wraps(function)
    def public(*positional: Any, **named: Any) -> Any:
        positional_read, named_read = read(positional, named)
        return function(*positional_read, **named_read)

    return cast(Function, public)


@cache
def _field_readers(kind: Any) -> dict[str, Reader]:
    hints = get_type_hints(kind)
    return {field.name: reader(hints[field.name]) for field in fields(kind)}


def exact_fields(instance: Any) -> None:
    """The same for a public dataclass, which calls it first in `__post_init__`."""
    for name, read in _field_readers(type(instance)).items():
        value = read(given := getattr(instance, name), name)
        if read is whole and isinstance(
            value, bool
        ):  # Fine as a count of steps, but never meant as a setting.
            raise refusal(name, "a whole number", given)
        object.__setattr__(instance, name, value)
