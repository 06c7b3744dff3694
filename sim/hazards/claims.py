"""A table of who holds which unit, port or bank, and when. It is in arrays, as it has millions of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arch.isa import Memory

Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

Bank = tuple[int, Memory, int]
"""Cluster, memory and slot."""

MEMORY_NAMES = {
    Memory.EVAL: "rf_eval",
    Memory.COEFF: "rf_coeff",
    Memory.NOC: "rf_noc",
    Memory.SCRATCHPAD: "scratchpad",
}

_UNITS = "nttu", "bconvu", "reducer", "autou", "madu", "keygen", "mover", "noc", "link", "noc port"
_NAMES = (*(MEMORY_NAMES[memory] for memory in Memory), "port", *_UNITS)
_NUMBER_BITS, _CLUSTER_BITS = 24, 16


class Role(IntEnum):
    """In the order of an instruction's rows. A transfer may hold its bank for any time."""

    UNIT = 0
    PORT = 1
    READ = 2
    WRITE = 3
    LOAD = 4
    STORE = 5


def resource(what: str | Memory | Integers, cluster: Any, number: Any = 0) -> Any:
    """The code of a unit's copy, a port, or a memory's slot. Arrays give an array."""
    kind = _NAMES.index(what) if isinstance(what, str) else what
    return (kind << _CLUSTER_BITS | cluster) << _NUMBER_BITS | number


def parts_of(code: int) -> tuple[str, int, int]:
    """A resource's name, cluster and number."""
    rest, number = divmod(code, 1 << _NUMBER_BITS)
    kind, cluster = divmod(rest, 1 << _CLUSTER_BITS)
    return _NAMES[kind], cluster, number


def without_numbers(codes: Integers) -> Integers:
    """The first copy of each unit, and the first slot of each memory."""
    return codes >> _NUMBER_BITS << _NUMBER_BITS


def label_of(code: int) -> str:
    """A unit's name, which tells the MADUs apart."""
    name, _, number = parts_of(code)
    return f"madu{number}" if name == "madu" else name


def described(code: int) -> str:
    name, cluster, number = parts_of(code)
    if name in _UNITS:
        return f"{label_of(code)} of cluster {cluster}"
    if name == "port":
        return f"port {number} of cluster {cluster}"
    return f"slot {number} of {name.removeprefix('rf_')} in cluster {cluster}"


@dataclass(frozen=True)
class Claims:
    """Each row says that instruction `index` holds `resource` from `start` to `end`, counted from its issue.

    An instruction's first row is its own unit. A chunk that lies in every cluster is named by its bank in
    the first.

    Attributes:
        amount: The cycles for which a unit works, or the vectors that go through a bank.
    """

    index: Integers
    role: Integers
    resource: Integers
    start: Integers
    end: Integers
    amount: Integers

    @classmethod
    def of(cls, where: Flags | bool, *columns: Any) -> Self:
        """The rows `where` the columns, broadcast to one shape, have an entry."""
        chosen, *spread = np.broadcast_arrays(where, *columns)
        types = np.int32, np.int8, np.int64, np.int32, np.int32, np.int32
        return cls(*(column[chosen].astype(kind) for column, kind in zip(spread, types, strict=True)))

    @classmethod
    def in_order(cls, parts: Sequence[Self]) -> Self:
        """All the rows, by instruction and then by role."""
        joined = cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))
        return joined[np.argsort(joined.index.astype(np.int64) * len(Role) + joined.role, kind="stable")]

    def __getitem__(self, rows: Integers | Flags) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    @cached_property
    def previous(self) -> Integers:
        """For each row, the last one before it with the same resource, or -1."""
        order = np.argsort(self.resource, kind="stable")
        grouped, previous = self.resource[order], np.full(len(order), -1, np.int32)
        previous[order[1:]] = np.where(grouped[1:] == grouped[:-1], order[:-1], -1)
        return previous

    def bounds(self, instructions: int) -> Integers:
        """Instruction i has the rows from bounds[i] up to bounds[i + 1]."""
        return np.concatenate(([0], np.cumsum(np.bincount(self.index, minlength=instructions))))
