"""A warm start: the tables, and the limbs that a program reads first, are on the chip before it begins.

The binary has two parts. The first fills the tables, loads the limbs and waits for all of that. The second
is the program, scheduled as if those limbs had always been in the scratchpad. Its outputs stay there until
nothing else needs off-chip memory.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from ..arch import isa
from ..arch.machine import Machine
from .graph import SET_UP, Node, Value
from .schedule.assemble import Entry


def with_outputs_last(nodes: Sequence[Node]) -> list[Node]:
    return sorted(nodes, key=lambda node: node.kind is isa.Store)


def first_limbs(machine: Machine, nodes: Sequence[Node]) -> list[Value]:
    """The limbs of off-chip memory that fill each cluster's scratchpad, in the order of their first use.

    Those whose room the program needs before it reads them are left out later.
    """
    limbs, counts = [], Counter[int]()
    for value in dict.fromkeys(value for node in nodes for value in node.inputs if value.producer is None):
        counts[value.cluster] += 1
        if counts[value.cluster] <= machine.scratchpad_slots:
            limbs.append(value)
    return limbs


def warm_up(set_up: Sequence[Entry], slots: Mapping[Value, int]) -> list[Entry]:
    """The stream `set_up` without its HALT, and then loads of limbs into these slots of the scratchpad."""
    *stream, (delay, _, _) = set_up
    stream.append((delay, isa.Wait(0), SET_UP))
    for value, slot in slots.items():
        assert value.address is not None
        stream.append((0, isa.Load(value.cluster, slot, value.address), SET_UP))
    return [*stream, (0, isa.Wait(0), SET_UP)]
