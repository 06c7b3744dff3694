"""What to keep where, decided from the order alone."""

from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ...arch import isa
from ...arch.encoding import slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from ..graph import Node, Value

# The rest of a register file is slack: it lets neighbours in the order overlap in time, and takes the
# copies of scratchpad limbs.
_PLANNED_SHARE = 0.8

# No limb that waits longer than this many nodes is worth a register file's slot.
_LONGEST_STAY = 2000


@dataclass(frozen=True)
class Residency:
    """The plan that the scheduler follows as far as there is room.

    Attributes:
        in_register_file: The results that go to their region's register file rather than the scratchpad.
        released: (position, constant) pairs after which the constant's next use is too far off to keep it.
    """

    in_register_file: set[Value]
    released: set[tuple[int, Value]]


def _choose_register_files(machine: Machine, nodes: list[Node]) -> set[Value]:
    """Pack lifetimes greedily, those with the most accesses for their length first."""
    stored = {node.inputs[0] for node in nodes if node.kind is isa.Store}
    chunks = Memory.NOC
    stays = [
        ((uses[0] - position) / (1 + len(uses)), position, uses[0] + 1, value)
        for position, node in enumerate(nodes)
        for value in node.outputs
        if (uses := value.uses) and uses[0] - position <= _LONGEST_STAY and value.home != chunks
    ]
    stays.sort(key=itemgetter(0))
    planned = {memory: int(size * _PLANNED_SHARE) for memory, size in slot_counts(machine).items()}
    chosen, one = set(), np.ones((), np.int16)
    occupancy = defaultdict(lambda: np.zeros(len(nodes), np.int16))
    for _, start, stop, value in stays:
        span = occupancy[value.cluster, value.home][start:stop]
        if span.item(span.argmax()) < planned[value.home] and value not in stored:
            span += one
            chosen.add(value)
    return chosen


def _choose_releases(machine: Machine, nodes: list[Node]) -> set[tuple[int, Value]]:
    """A constant goes at once if a scratchpad of other constants passes before its next use.

    It would be evicted anyway, and a slot that is free early lets the next key be fetched early.
    """
    recent: defaultdict[int, OrderedDict[Value, int]] = defaultdict(OrderedDict)
    released = set()
    for position, node in enumerate(nodes):
        for value in node.inputs:
            if value.producer is None:
                last_uses = recent[value.cluster]
                last_uses[value] = position
                last_uses.move_to_end(value)
                if len(last_uses) > machine.scratchpad_slots:
                    oldest, last_use = last_uses.popitem(last=False)
                    released.add((last_use, oldest))
    return released


def plan_residency(machine: Machine, nodes: list[Node]) -> Residency:
    """Also fills in every value's `uses`."""
    for position in reversed(range(len(nodes))):
        for value in nodes[position].inputs:
            if not value.uses or value.uses[-1] != position:
                value.uses.append(position)
    return Residency(_choose_register_files(machine, nodes), _choose_releases(machine, nodes))
