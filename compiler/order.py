"""The order in which nodes get their slots. It decides how many limbs are alive at once.

The program's own order goes polynomial by polynomial, so no limb would stay in a register file. Two rules
bring producers and consumers together. A node that only makes a copy in another form waits until it is
needed. A node that uses limbs up runs as soon as it can, within its own HE op.

Fusion lets base conversion wait too. Key switching then goes limb by limb through all digits at once, and
their extended limbs never leave the register files; but RF (NoC) must hold every digit at the same time.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from ..arch import isa
from ..arch.isa import Memory
from ..arch.machine import Machine
from .graph import Node, Value
from .interleave import interleave

_COPIES = {isa.Lift, isa.Broadcast, isa.Auto, isa.Generate, isa.Spread}
_CONSUMERS = {isa.Madd, isa.Dot, isa.Reduce}

# A tree of deferred nodes: the most limbs that it keeps alive, its depth, and the nodes that it may wait.
_MOST_KEPT = 4
_DEEPEST = 6
_LONGEST_WAIT = 1500

# The HE ops by which a node may run ahead of its own.
_OPS_AHEAD = 2


def _alive(nodes: list[Node]) -> list[Node]:
    """The nodes that an output depends on."""
    needed: set[Value] = set()
    kept, exchanges = [], (isa.Scatter, isa.Gather)
    for node in reversed(nodes):
        if node.kind in exchanges:
            pairs = [pair for pair in zip(node.inputs, node.outputs, strict=True) if pair[1] in needed]
            node.inputs, node.outputs = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        elif node.kind is isa.Broadcast:
            node.outputs = [value for value in node.outputs if value in needed]
        if node.kind is isa.Store or not needed.isdisjoint(node.outputs):
            needed.update(node.inputs)
            kept.append(node)
    return kept[::-1]


def _deferred(nodes: list[Node], readers: Mapping[Value, list[Node]]) -> set[Node]:
    """The element-wise nodes that wait for their one reader, so that their results never leave RF (Eval).

    Their operands then live longer, so a tree of them may keep only a few alive. None may hold up a
    transform's result, behind which a base conversion would wait.
    """
    positions = {node: position for position, node in enumerate(nodes)}
    trees: dict[Node, tuple[int, int]] = {}  # The limbs that each keeps alive, and its depth.
    for node in nodes:
        if node.kind not in _CONSUMERS and node.kind is not isa.Auto:
            continue
        kept, depth = 0, 1
        for value in dict.fromkeys(node.inputs):
            producer = value.producer
            if producer in trees:
                kept, depth = kept + trees[producer][0], max(depth, trees[producer][1] + 1)
            elif producer and producer.kind is isa.Ntt:
                kept += _MOST_KEPT + 1
            elif producer and producer.kind not in _COPIES:
                kept += readers[value][-1].origin == node.origin
        reader, *others = readers[node.outputs[0]]
        near = positions[reader] - positions[node] <= _LONGEST_WAIT and reader.kind is not isa.Store
        if near and not others and kept <= _MOST_KEPT and depth <= _DEEPEST:
            trees[node] = kept, depth
    return set(trees)


class _Ordering:
    """Applies the rules to `nodes`.

    Attributes:
        order: The nodes so far.
    """

    def __init__(
        self, nodes: list[Node], readers: Mapping[Value, list[Node]], fuse: bool, ops_ahead: int = _OPS_AHEAD
    ) -> None:
        self._fuse, self._ops_ahead = fuse, ops_ahead
        self._readers = readers
        self._kinds = _COPIES | {isa.Ntt} if fuse else _COPIES
        self._copies = {node for node in nodes if node.kind in self._kinds} | _deferred(nodes, self._readers)
        self._eager = self._eager_readers(nodes)
        self.order: dict[Node, None] = {}
        self._followers: deque[Node] = deque()
        for node in nodes:
            if node not in self._copies and not (fuse and node.kind in (isa.Bconv, isa.Gather)):
                self._append(node)
                self._follow()

    def _eager_readers(self, nodes: list[Node]) -> dict[Value, list[Node]]:
        """For each limb, the readers that try to run as soon as it is made.

        With fusion, the start of the next key switching may run ahead of its own HE op.
        """
        eager = _CONSUMERS | ({isa.Gather, isa.Intt, isa.Scatter} if self._fuse else {isa.Ntt})
        ops = {serial: index for index, serial in enumerate(dict.fromkeys(n.origin.serial for n in nodes))}
        readers, found = self._readers, defaultdict(list)
        for node in nodes:
            kind = node.kind
            leads = self._fuse and (
                kind is isa.Intt or (kind is isa.Auto and len(readers[node.outputs[0]]) > 1)
            )
            if leads or kind in eager:
                op = ops[node.origin.serial]
                for value in node.inputs:
                    if value.producer:
                        sole = kind is isa.Madd and len(readers[value]) == 1
                        reach = self._ops_ahead if leads or sole else 0
                        if op - ops[value.producer.origin.serial] <= reach:
                            found[value].append(node)
        return found

    def _ready(self, node: Node) -> bool:
        """Whether all that it lacks is waiting to be needed."""
        for value in node.inputs:
            producer = value.producer
            if (
                producer
                and producer not in self.order
                and not (producer in self._copies and self._ready(producer))
            ):
                return False
        return True

    def _follow(self) -> None:
        while self._followers:
            node = self._followers.popleft()
            if node not in self.order and self._ready(node):
                self._append(node)

    def _append(self, node: Node) -> None:
        order, readers = self.order, self._readers
        for value in node.inputs:
            if value.producer and value.producer not in order:
                self._append(value.producer)
        if node in order:
            return
        order[node] = None
        for value in node.outputs:
            for reader in self._eager.pop(value, ()):
                if reader.kind is not isa.Gather:
                    self._followers.append(reader)
                elif self._ready(reader):
                    self._append(reader)
        if node.kind in _CONSUMERS:
            for value in node.inputs:
                if (
                    value.producer
                    and value.producer.kind in self._kinds
                    and value.producer.origin == node.origin
                ):
                    for sibling in readers[value]:
                        if sibling not in order and sibling.kind in _CONSUMERS and self._ready(sibling):
                            self._append(sibling)


def _chunks_needed(order: list[Node]) -> int:
    readers = Counter(value for node in order for value in node.inputs if value.home == Memory.NOC)
    alive: Counter[int] = Counter()
    most = 0
    for node in order:
        if node.kind in (isa.Scatter, isa.Bconv, isa.Gather):
            written = [value for value in node.outputs if value.home == Memory.NOC]
            most = max(most, alive[node.cluster] + len(written))
            alive[node.cluster] += sum(value in readers for value in written)
            for value in node.inputs:
                readers[value] -= 1
                alive[node.cluster] -= readers[value] == 0
    return most


def linearise(machine: Machine, nodes: list[Node], *, fuse: bool) -> tuple[list[Node], int]:
    """The nodes that an output depends on, fused if that is asked for and fits.

    With them comes the `rf_noc_limbs` that fusion would take if it does not fit, and otherwise 0.
    """
    nodes, chunks = interleave(machine, _alive(nodes)), 0
    readers: defaultdict[Value, list[Node]] = defaultdict(list)
    for node in nodes:
        for value in node.inputs:
            if not (own := readers[value]) or own[-1] is not node:
                own.append(node)
    for ops_ahead in (_OPS_AHEAD, 0) if fuse else ():  # Running ahead can take more of RF (NoC).
        order = list(_Ordering(nodes, readers, True, ops_ahead).order)
        if (needed := _chunks_needed(order)) <= machine.rf_noc_chunks:
            return order, 0
        chunks = min(chunks or needed, needed)
    return list(_Ordering(nodes, readers, False).order), -(-chunks * machine.chunk_rows // machine.rows)
