"""The archives of the C++ library cereal, portable binary and JSON, read and written from one layout.

Both forms hold the same fields in the same order. A class's version precedes only its first instance. A
pointer is the number of its type, with the type's name the first time, and then the number of its object,
with the object the first time. Here an object is a dictionary that includes the fields of its base classes,
and pointers to one object give one dictionary.
"""

from __future__ import annotations

import array
import json
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ....base.errors import InputError

LITTLE_ENDIAN = b"\x01"
"""The first byte of a binary archive."""

# The layouts of a leaf. Those of numbers are codes of `struct`, and of NumPy too.
BYTE, U32, U64, FLOAT, DOUBLE, FLAG, TEXT, WORDS = "B", "I", "Q", "f", "d", "?", "text", "words"

_FIRST, _STATIC_TYPE = 1 << 31, 1 << 30
_LONGEST_TEXT = 1024


@dataclass(frozen=True, eq=False)
class Record:
    """A class. One whose `version` is None stores none."""

    fields: Mapping[str, Layout]
    base: Record | None = None
    version: int | None = 0


@dataclass(frozen=True, eq=False)
class Many:
    """A vector of up to `most` items. A map is a vector of pairs."""

    item: Layout
    most: int


@dataclass(frozen=True, eq=False)
class Pointer:
    """A smart pointer.

    Attributes:
        target: None for a pointer that must be null.
        name: The object's class, where that is not the pointer's own.
        typed: Whether the class is polymorphic, so that the type comes first.
        shared: Whether the object has a number, by which later pointers may name it.
        repeats: Whether they may indeed. Otherwise a few bytes could stand for a large object many times.
    """

    target: Layout | None
    name: str | None = None
    typed: bool = True
    shared: bool = True
    repeats: bool = False
    optional: bool = False


Layout = str | Record | Many | Pointer


def mapping(key: Layout, value: Layout, most: int) -> Many:
    return Many(Record({"key": key, "value": value}, version=None), most)


class Mismatch(InputError):
    """The archive does not follow the layout. `steps` tells how far it did."""

    steps = 0


class Truncated(Mismatch):
    """The archive ends before the layout does."""


class OtherClass(Mismatch):
    """A pointer is to an object of the class `name`, which the layout does not have there."""

    def __init__(self, name: str) -> None:
        super().__init__(f"it holds an object of the class {name!r}")
        self.name = name


class _Binary:
    """Fields by position. Words are views of the archive, and nothing is allocated for them."""

    root = None

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, len(LITTLE_ENDIAN)

    def _skip(self, count: int) -> int:
        if count > len(self._data) - self._at:
            raise Truncated("it ends early")
        self._at += count
        return self._at - count

    def child(self, node: Any, name: str) -> None:
        return None

    def check_size(self, node: Any, fields: int) -> None:
        return None

    def items(self, node: Any) -> tuple[int, Iterable[Any]]:
        return self.leaf(node, U64), repeat(None)

    def leaf(self, node: Any, kind: str) -> Any:
        if kind not in (TEXT, WORDS):
            return struct.unpack_from(f"<{kind}", self._data, self._skip(struct.calcsize(kind)))[0]
        count = self.leaf(node, U64)
        if kind == WORDS:
            return np.frombuffer(self._data, "<u8", count, self._skip(8 * count))
        if count > _LONGEST_TEXT:
            raise Mismatch(f"a name has {count} letters")
        return self._data[self._skip(count) : self._at].decode(errors="replace")

    def finish(self) -> None:
        if self._at != len(self._data):
            raise Mismatch("more follows its end")


class _Json:
    """Fields by name, so that their order does not matter."""

    def __init__(self, document: Any) -> None:
        self.root = document

    def child(self, node: Any, name: str) -> Any:
        if not isinstance(node, dict) or name not in node:
            raise Mismatch(f"the field {name!r} is missing")
        return node[name]

    def check_size(self, node: Any, fields: int) -> None:
        if not isinstance(node, dict) or len(node) != fields:
            raise Mismatch("an object has fields that are not known")

    def items(self, node: Any) -> tuple[int, Iterable[Any]]:
        if not isinstance(node, list):
            raise Mismatch("a list is missing")
        return len(node), node

    def leaf(self, node: Any, kind: str) -> Any:
        if kind == WORDS and isinstance(node, np.ndarray):
            return node
        if kind == TEXT and isinstance(node, str) and len(node) <= _LONGEST_TEXT and node.isprintable():
            return node
        if kind not in (TEXT, WORDS) and isinstance(node, int | float):
            try:
                return struct.unpack(kind, struct.pack(kind, node))[0]
            except (struct.error, OverflowError):
                pass
        raise Mismatch("a field has a value of the wrong type")

    def finish(self) -> None:
        return None


def _pack_words(fields: dict[str, Any]) -> dict[str, Any]:
    """As soon as an object is parsed, its lists of words become arrays, at a fifth of the size."""
    for name, value in fields.items():
        if isinstance(value, list) and value and isinstance(value[0], int):
            fields[name] = np.frombuffer(array.array(U64, value), np.uint64)
    return fields


def parse_json(data: bytes) -> Any:
    """The document, in UTF-8, UTF-16 or UTF-32."""
    if not data[-256:].rstrip(b"\0\t\n\r ").endswith(b"}") and data[-256:].strip(b"\0\t\n\r "):
        raise Truncated("it ends early")
    try:
        return json.loads(data, object_hook=_pack_words)
    except json.JSONDecodeError as error:
        if not error.doc[error.pos :].strip():
            raise Truncated("it ends early") from error
        raise InputError(f"line {error.lineno} is not JSON: {error.msg}") from error
    except (TypeError, OverflowError) as error:
        raise InputError("a word is not a whole number of 64 bits; give the file as it was saved") from error
    except (ValueError, RecursionError) as error:
        raise InputError("it is not valid JSON; give the file as it was saved") from error


class _Reader:
    def __init__(self, source: _Binary | _Json) -> None:
        self.source, self.steps = source, 0
        self._versioned: set[Record] = set()
        self._types: dict[int, str] = {}
        self._objects: dict[int, tuple[Layout | None, Any]] = {}

    def field(self, node: Any, name: str, layout: Layout) -> Any:
        return self._read(self.source.child(node, name), layout)

    def _read(self, node: Any, layout: Layout) -> Any:
        self.steps += 1
        if isinstance(layout, str):
            return self.source.leaf(node, layout)
        if isinstance(layout, Record):
            return self._record(node, layout)
        if isinstance(layout, Pointer):
            return self._pointer(node, layout)
        count, items = self.source.items(node)
        if count > layout.most:
            raise Mismatch(f"a list has {count} entries, and at most {layout.most} are read there")
        return [self._read(item, layout.item) for _, item in zip(range(count), items, strict=False)]

    def _record(self, node: Any, layout: Record) -> dict[str, Any]:
        first = layout.version is not None and layout not in self._versioned
        if first:
            self._versioned.add(layout)
            if (version := self.field(node, "cereal_class_version", U32)) != layout.version:
                raise Mismatch(f"a class has version {version}, not {layout.version}")
        fields = self.field(node, "value0", layout.base) if layout.base else {}
        for name, inner in layout.fields.items():
            fields[name] = self.field(node, name, inner)
        self.source.check_size(node, first + bool(layout.base) + len(layout.fields))
        return fields

    def _pointer(self, node: Any, layout: Pointer) -> Any:
        if layout.typed:
            kind = self.field(node, "polymorphic_id", U32)
            if not kind and layout.optional:
                return None
            if kind & _FIRST:
                self._types[kind ^ _FIRST] = self.field(node, "polymorphic_name", TEXT)
            name = self._types.get(kind & ~_FIRST)
            if name is not None and name != layout.name:
                raise OtherClass(name)
            if name is None and (layout.name or kind != _STATIC_TYPE):
                raise Mismatch("a pointer has no known type")
        if layout.target is None:
            raise Mismatch("a pointer that must be null is not")
        node = self.source.child(node, "ptr_wrapper")
        if not layout.shared:
            if self.field(node, "valid", BYTE) != 1:
                raise Mismatch("a pointer is null")
            return self.field(node, "data", layout.target)
        number = self.field(node, "id", U32)
        if number & _FIRST:
            value = self.field(node, "data", layout.target)
            if layout.repeats:
                self._objects[number ^ _FIRST] = layout.target, value
            return value
        target, value = self._objects.get(number, (None, None))
        if target is not layout.target:
            raise Mismatch("a pointer leads to no object of its class")
        return value


def read(archive: bytes | dict[str, Any], layout: Layout) -> Any:
    """The value in a binary archive, or in a document from `parse_json`."""
    reader = _Reader(_Binary(archive) if isinstance(archive, bytes) else _Json(archive))
    try:
        value = reader.field(reader.source.root, "value0", layout)
        reader.source.finish()
    except Mismatch as error:
        error.steps = reader.steps
        raise
    return value


class _Writer:
    """Makes the tree of the JSON form, with NumPy's numbers as leaves, since they know their widths."""

    def __init__(self) -> None:
        self._versioned: set[Record] = set()
        self._types: dict[str, int] = {}
        self._objects: dict[int, int] = {}

    def tree(self, value: Any, layout: Layout) -> Any:
        if isinstance(layout, str):
            return value if layout == TEXT else np.asarray(value, f"<{U64 if layout == WORDS else layout}")
        if isinstance(layout, Many):
            return [self.tree(item, layout.item) for item in value]
        if isinstance(layout, Pointer):
            return self._pointer(value, layout)
        node = {}
        if layout.version is not None and layout not in self._versioned:
            self._versioned.add(layout)
            node["cereal_class_version"] = self.tree(layout.version, U32)
        if layout.base:
            node["value0"] = self.tree(value, layout.base)
        return node | {name: self.tree(value[name], inner) for name, inner in layout.fields.items()}

    def _number(self, numbers: dict[Any, int], key: object) -> int:
        first = key not in numbers
        return numbers.setdefault(key, len(numbers) + 1) | _FIRST * first

    def _pointer(self, value: Any, layout: Pointer) -> dict[str, Any]:
        if value is None or layout.target is None:
            return {"polymorphic_id": self.tree(0, U32)}
        node = {}
        if layout.typed:
            kind = self._number(self._types, layout.name) if layout.name else _STATIC_TYPE
            node["polymorphic_id"] = self.tree(kind, U32)
            if kind & _FIRST:
                node["polymorphic_name"] = layout.name
        number = self._number(self._objects, id(value)) if layout.shared else _FIRST
        wrapper = {"id": self.tree(number, U32)} if layout.shared else {"valid": self.tree(1, BYTE)}
        if number & _FIRST:
            wrapper["data"] = self.tree(value, layout.target)
        return node | {"ptr_wrapper": wrapper}


def _pieces(node: Any) -> Iterator[bytes]:
    if isinstance(node, str):
        node = np.frombuffer(node.encode(), np.uint8)
    if isinstance(node, list) or (isinstance(node, np.ndarray) and node.ndim):
        yield len(node).to_bytes(8, "little")
    if isinstance(node, np.ndarray):
        yield node.tobytes()
        return
    for child in node.values() if isinstance(node, dict) else node:
        yield from _pieces(child)


def write(value: Any, layout: Layout, *, as_json: bool) -> bytes:
    """The inverse of `read`."""
    tree = {"value0": _Writer().tree(value, layout)}
    if as_json:
        as_python: Callable[[Any], Any] = np.ndarray.tolist
        return json.dumps(tree, default=as_python).encode()
    return b"".join([LITTLE_ENDIAN, *_pieces(tree)])
