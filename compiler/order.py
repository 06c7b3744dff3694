"""The order in which nodes get their slots. It decides how many limbs are alive at once.

The program's own order goes polynomial by polynomial, so no limb would stay in a register file. Two rules
bring producers and consumers together. A node that only makes a copy in another form waits until it is
needed. A node that uses limbs up runs as soon as it can, within its own HE op.

Fusion lets base conversion wait too. Key switching then goes limb by limb through all digits at once, and
their extended limbs never leave the register files; but RF (NoC) must hold every digit at the same time.
"""

from collections import Counter, defaultdict, deque

from ..arch import isa
from ..arch.isa import Memory
from ..arch.machine import Machine
from .graph import Node, Value

_COPIES = {isa.Lift, isa.Broadcast, isa.Auto}
_CONSUMERS = {isa.Madd, isa.Dot, isa.Reduce}


def _alive(nodes: list[Node]) -> list[Node]:
    """The nodes that an output depends on."""
    needed: set[Value] = set()
    kept = []
    for node in reversed(nodes):
        if node.kind in (isa.Scatter, isa.Gather):
            pairs = [pair for pair in zip(node.inputs, node.outputs, strict=True) if pair[1] in needed]
            node.inputs, node.outputs = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        elif node.kind is isa.Broadcast:
            node.outputs = [value for value in node.outputs if value in needed]
        if node.kind is isa.Store or not needed.isdisjoint(node.outputs):
            needed.update(node.inputs)
            kept.append(node)
    return kept[::-1]


def _order(nodes: list[Node], fuse: bool) -> list[Node]:
    copies = _COPIES | {isa.Ntt} if fuse else _COPIES
    lazy = copies | {isa.Bconv, isa.Gather} if fuse else copies
    eager = _CONSUMERS | ({isa.Gather, isa.Intt, isa.Scatter} if fuse else {isa.Ntt})
    eager_readers: defaultdict[Value, list[Node]] = defaultdict(list)
    for node in nodes:
        if node.kind in eager:
            for value in node.inputs:
                if value.producer and value.producer.origin == node.origin:
                    eager_readers[value].append(node)
    order: dict[Node, None] = {}

    def ready(node: Node) -> bool:
        producers = (value.producer for value in node.inputs)
        return all(p is None or p in order or (p.kind in copies and ready(p)) for p in producers)

    def append(node: Node, followers: deque[Node]) -> None:
        for value in node.inputs:
            if value.producer and value.producer not in order:
                append(value.producer, followers)
        if node not in order:
            order[node] = None
            for value in node.outputs:
                for reader in eager_readers.pop(value, ()):
                    if reader.kind is not isa.Gather:
                        followers.append(reader)
                    elif ready(reader):
                        append(reader, followers)

    for node in nodes:
        followers: deque[Node] = deque()
        if node.kind not in lazy:
            append(node, followers)
        while followers:
            if (follower := followers.popleft()) not in order and ready(follower):
                append(follower, followers)
    return list(order)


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
    nodes, chunks = _alive(nodes), 0
    if fuse and (chunks := _chunks_needed(order := _order(nodes, True))) <= machine.rf_noc_chunks:
        return order, 0
    return _order(nodes, False), -(-chunks * machine.chunk_rows // machine.rows)
