"""The order of whole HE ops.

A program mostly finishes one chain of operations before it begins the next, as EvalMod does with its two
halves. Each operation then waits for the one before. Here an operation that would wait gives way to an
independent one that is as urgent, as long as the scratchpad has room for both chains.
"""

from bisect import insort
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ..arch.machine import Machine
from .graph import Node, Value

# How many nodes an operation may be moved ahead, and how long a key counts as being on the chip.
_REACH = 16_000

# The ready operations that are looked at for each choice.
_CANDIDATES = 8

# An operation would wait if fewer nodes than this, for each cluster, lie between it and its last operand.
_GAP = 16

# The share of the scratchpad that the chains may fill.
_ROOM = 0.85


@dataclass(eq=False, slots=True)
class _Op:
    """The nodes of one HE op.

    Attributes:
        start: The nodes before it in the program.
        fetched: The limbs that those fetch from off-chip memory.
        reads: The limbs that it does not make itself.
        results: How many of its limbs other operations read.
        tail: The nodes on the longest chain of operations from it to the end.
        fed: The nodes that had been ordered when its last operand was.
    """

    index: int
    start: int
    fetched: int
    nodes: list[Node]
    reads: set[Value] = field(default_factory=set)
    results: int = 0
    followers: set[int] = field(default_factory=set)
    missing: int = 0
    tail: int = 0
    fed: int = -_REACH


def _ops(nodes: list[Node], capacity: int) -> tuple[list[_Op], np.ndarray]:
    """With them, the limbs that are alive across each in the program's order.

    A constant is alive between two uses unless half of the scratchpad's `capacity` is fetched meanwhile.
    """
    ops: list[_Op] = []
    makers: dict[Value, _Op] = {}
    last: dict[Value, _Op] = {}
    changes, start, fetched = Counter[int](), 0, 0
    for index, (_, group) in enumerate(groupby(nodes, key=lambda node: node.origin.serial)):
        ops.append(op := _Op(index, start, fetched, list(group)))
        start += len(op.nodes)
        makers.update((value, op) for node in op.nodes for value in node.outputs)
        op.reads = {value for node in op.nodes for value in node.inputs if makers.get(value) is not op}
        for value in op.reads:
            if maker := makers.get(value):
                maker.results += value not in last
                op.missing += index not in maker.followers
                maker.followers.add(index)
            before = last.get(value, maker)
            near = before and (maker or op.fetched - before.fetched <= capacity // 2)
            fetched += not near
            changes[before.index + (value in last) if before and near else index] += 1
            last[value] = op
        changes[index + 1] -= len(op.reads)
    for op in reversed(ops):
        op.tail = len(op.nodes) + max((ops[index].tail for index in op.followers), default=0)
    return ops, np.cumsum([changes[index] for index in range(len(ops))])


def interleave(machine: Machine, nodes: list[Node]) -> list[Node]:
    ops, alive = _ops(nodes, machine.scratchpad_limbs)
    room = machine.scratchpad_limbs * _ROOM
    readers = Counter(value for op in ops for value in op.reads)
    used: dict[Value, int] = {}
    ready, order = [op.index for op in ops if not op.missing], []

    def growth(op: _Op) -> int:
        fetched = sum(not v.producer and used.get(v, -_REACH) + _REACH <= len(order) for v in op.reads)
        return op.results + fetched - sum(readers[v] == 1 and bool(v.producer) for v in op.reads)

    def waits(op: _Op) -> bool:
        return len(order) - op.fed < _GAP * machine.clusters

    while ready:
        chosen = first = ops[ready[0]]
        for op in (ops[index] for index in ready[1:_CANDIDATES] if waits(first)):
            if waits(op) or op.start - first.start > _REACH or op.tail < first.tail - len(first.nodes):
                continue
            passed, more = alive[first.index : op.index], growth(op)
            if passed.max() + more <= room:
                passed += more
                chosen = op
                break
        ready.remove(chosen.index)
        order += chosen.nodes
        readers.subtract(chosen.reads)
        used.update((value, len(order)) for value in chosen.reads if not value.producer)
        for index in chosen.followers:
            ops[index].missing -= 1
            ops[index].fed = len(order)
            if not ops[index].missing:
                insort(ready, index)
    return order
