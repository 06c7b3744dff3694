"""Nodes whose operands each have a memory, but as yet no slot and no cycle."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...arch.isa import Memory
from ..graph import Node, Value


@dataclass(eq=False, slots=True)
class Place:
    """One cluster's memory.

    Attributes:
        size: Its slots.
        has_ports: Whether instructions choose among its ports. Those of RF (NoC) each belong to one unit.
    """

    memory: Memory
    size: int
    has_ports: bool


@dataclass(eq=False, slots=True)
class Slot:
    """One bank.

    Attributes:
        busy: The cycle from which the next instruction may use the bank.
        transfer: The number of a transfer that this instruction has to wait for, or -1.
    """

    number: int
    busy: int = 0
    transfer: int = -1


NO_SLOT = Slot(-1)


@dataclass(eq=False, slots=True)
class Stay:
    """A value in one slot, from the task that writes it to the last that reads it.

    Attributes:
        readers: Emptied when the last has issued, so that no cycle of references keeps the tasks alive.
        unread: How many of its readers have yet to issue.
    """

    place: Place
    readers: list[Task] = field(default_factory=list)
    unread: int = 0
    slot: Slot = NO_SLOT


@dataclass(eq=False, slots=True)
class Task:
    """A node, or a load, store or copy that placement added.

    Attributes:
        position: Its place in the order, in which the tasks could run one by one within the memories.
        after: Tasks that must issue before it, besides the writers of its sources.
    """

    position: int
    node: Node
    sources: dict[Value, Stay]
    targets: list[Stay]
    after: list[Task]
