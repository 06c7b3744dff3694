"""The dependence graph: a node for each instruction to be, and a value for each limb in each cluster."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..arch.binary import Symbol
from ..arch.isa import Memory
from ..base.source import Line
from ..golden.ckks.constants import Constant, Encoded


@dataclass(eq=False, slots=True)
class Value:
    """A limb, or one chunk of a limb in every cluster.

    Attributes:
        home: The register file of its region.
        producer: None for what starts in off-chip memory.
        address: Where off-chip memory has a copy.
        uses: The positions of its readers in the order, latest first.
    """

    cluster: int
    home: Memory
    producer: Node | None = None
    address: int | None = None
    uses: list[int] = field(default_factory=list)


class Site(NamedTuple):
    """One occurrence of an HE op: its phase, its name, and the line of the program that caused it."""

    phase: str
    op: str
    line: Line | None


SET_UP = 0
"""The index of the site of what precedes the program's first HE op."""


class Origin(NamedTuple):
    """The HE op that a node is part of.

    Attributes:
        phase: The index of its site in `Graph.sites`, which each of its instructions carries.
        serial: Tells apart its occurrences.
    """

    phase: int
    op: str
    serial: int


@dataclass(eq=False, slots=True)
class Node:
    """An instruction without its operands' places.

    Attributes:
        kind: The instruction's class.
        fields: Its immediate fields.
    """

    kind: Any
    cluster: int
    inputs: list[Value]
    outputs: list[Value]
    fields: dict[str, Any]
    origin: Origin


@dataclass(frozen=True)
class Pack:
    """A limb of off-chip memory that holds the first `width` lanes of each of `parts`, side by side.

    Attributes:
        parts: Plaintexts in evaluation form, each with the prime of its limb.
    """

    width: int
    parts: list[tuple[Encoded, int]] = field(default_factory=list)


@dataclass
class Graph:
    """The nodes in the order of the program, and the map of off-chip memory.

    Attributes:
        constants: For the address of a key's or a plaintext's limb, what it is a limb of.
    """

    nodes: list[Node] = field(default_factory=list)
    symbols: list[Symbol] = field(default_factory=list)
    constants: dict[int, Constant | Pack] = field(default_factory=dict)
    phase_names: list[str] = field(default_factory=lambda: ["program"])
    sites: list[Site] = field(default_factory=lambda: [Site("program", "set-up", None)])

    def allocate(self, symbol: Symbol) -> int:
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def forget_nodes(self) -> None:
        """Free them now. The collector of reference cycles would take several times as long."""
        while self.nodes:
            node = self.nodes.pop()
            node.inputs = node.outputs = []
