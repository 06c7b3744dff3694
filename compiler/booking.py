"""A cycle, a unit and ports for each node whose operands have their slots.

A node issues as early as its operands, its slots and the gaps on its unit and ports allow, which may be
before nodes that were booked earlier.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..arch import isa
from ..arch.encoding import formats
from ..arch.isa import Instruction, Memory
from ..arch.machine import Machine
from ..arch.timing import DmaTimer, Shape, Shapes, first_word
from .graph import Node, Value
from .operands import instruction_of, steps_of
from .slots import Pool, Slot
from .timeline import Need, Timeline, book

# From this many terms on, an idle cycle in each period costs less than a port of its own for the result.
_SPACED_TERMS = 3

# How far back a node may go, in limbs. It bounds the search for a gap.
_BACKFILL_LIMBS = 400

_Place = tuple[int, Memory]
"""One cluster's memory."""


class Issued(NamedTuple):
    """An instruction in its cycle.

    Attributes:
        end: The cycle in which its last write is over.
        transfer: The number of the last transfer that it must wait for, or -1.
    """

    cycle: int
    end: int
    instruction: Instruction
    transfer: int
    phase: int


def _share_ports(
    steps: list[list[Value]], sources: Mapping[Value, Slot]
) -> tuple[dict[_Place, int], list[tuple[Value, int]]]:
    """How many ports each memory must give, and which of them each read takes.

    Within a step, each limb needs a port of its own. The steps share them.
    """
    counts: dict[_Place, int] = {}
    reads = []
    for step in steps:
        seen, ranks = Counter[_Place](), {}
        for value in step:
            place = value.cluster, sources[value].memory
            if value not in ranks and place[1] != Memory.NOC:
                ranks[value] = seen[place]
                seen[place] += 1
                counts[place] = max(counts.get(place, 0), seen[place])
            reads.append((value, ranks.get(value, 0)))
    return counts, reads


class Booking:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._shapes, self._formats = machine, Shapes(machine), formats(machine)
        self._longest = max(form.words for form in self._formats.values())
        clusters = range(machine.clusters)
        self._ports = {
            (c, m): list(map(Timeline, ports)) for c in clusters for m, ports in machine.ports.items()
        }
        self._madus = [list(map(Timeline, range(machine.madus))) for _ in clusters]
        self._units: dict[tuple[str, int], list[Timeline]] = {}
        self._decoder = [Timeline()]
        self._decoder[0].reserve(0, 0, first_word(machine))
        self._floor = self._last_transfer = 0
        self.dma = DmaTimer(machine)
        self.issued: list[Issued] = []

    def fence(self) -> None:
        """No unit starts from now on before all that is booked is over."""
        self._floor = max((entry.end for entry in self.issued), default=0)

    @property
    def next_transfer(self) -> int:
        """The first cycle in which a transfer can issue."""
        return max(self._last_transfer, self.dma.room)

    def transfer(self, kind: Any, cluster: int, slot: Slot, address: int, phase: int) -> None:
        decoder = Need(self._decoder, 1, -self._formats[kind].words, 0)
        self._last_transfer = issue = book([decoder], max(slot.busy, self.next_transfer))[0]
        self.dma.add(issue, store=kind is isa.Store)
        # The next user's WAIT comes before its own words.
        slot.busy = slot.issue = self.dma.done[-1] + self._longest
        slot.transfer = len(self.dma.done) - 1
        self.issued.append(Issued(issue, issue, kind(cluster, slot.number, address), -1, phase))

    def _unit(self, name: str, cluster: int, start: int, end: int) -> Need:
        return Need(self._units.setdefault((name, cluster), [Timeline()]), 1, start, end)

    def _unit_needs(self, node: Node, terms: int, spaced: bool) -> tuple[Shape, list[Need]]:
        shapes, kind, cluster = self._shapes, node.kind, node.cluster
        if kind in (isa.Madd, isa.Dot):
            shape = shapes.madu(terms, spaced)
            return shape, [Need(self._madus[cluster], 1, 0, shape.busy)]
        if kind is isa.Prime:
            return Shape(0, 0, 1), []
        if kind is isa.Table:
            shape = shapes.table(node.fields["last"] - node.fields["first"] + 1)
            return shape, [self._unit("mover", cluster, 0, shape.end)]
        if kind is isa.Bconv:
            shape = shapes.bconvu(len(node.inputs), len(node.outputs))
            results = self._unit("reducer", cluster, shape.writes, shape.end)
            return shape, [self._unit("bconvu", cluster, 0, shape.busy), results]
        if kind in (isa.Scatter, isa.Gather):
            shape = shapes.noc
            window = (shape.writes, shape.end) if kind is isa.Scatter else (0, shape.busy)
            link = self._unit("link" if self._machine.limb_wise else "noc", cluster, 0, shape.busy)
            return shape, [link, self._unit("noc port", cluster, *window)]
        if kind in (isa.Broadcast, isa.Reduce):
            return shapes.noc, [self._unit("noc", 0, 0, shapes.noc.busy)]
        if kind is isa.Move:
            return shapes.move, [self._unit("mover", cluster, 0, shapes.move.busy)]
        if kind is isa.Generate:
            return shapes.generator, [self._unit("generator", cluster, 0, shapes.generator.busy)]
        if kind in (isa.Auto, isa.Spread):
            return shapes.autou, [self._unit("autou", cluster, 0, shapes.autou.busy)]
        return shapes.nttu, [self._unit("nttu", cluster, 0, shapes.nttu_period)]

    def place(self, node: Node, sources: Mapping[Value, Slot], destinations: Sequence[Pool]) -> None:
        """Issue `node`, with each of its outputs in a free slot of the matching destination."""
        steps = steps_of(node)
        counts, reads = _share_ports(steps, sources)
        writes = [
            (value.cluster, pool.memory) for value, pool in zip(node.outputs, destinations, strict=True)
        ]
        spaced = (
            node.kind in (isa.Madd, isa.Dot)
            and writes[0] in counts
            and (len(steps) >= _SPACED_TERMS or counts[writes[0]] == len(self._ports[writes[0]]))
        )

        shape, needs = self._unit_needs(node, len(steps), spaced)
        read_needs, write_needs = {}, {}
        for place, count in counts.items():
            read_needs[place] = len(needs)
            needs.append(
                Need(self._ports[place], count, 0, shape.end if spaced and place in writes else shape.busy)
            )
        for place in writes:
            if spaced:
                write_needs[place] = read_needs[place]
            elif place[1] != Memory.NOC:
                write_needs[place] = len(needs)
                needs.append(Need(self._ports[place], 1, shape.writes, shape.end))
        # One word more leaves room for a WAIT.
        needs.append(Need(self._decoder, 1, -self._formats[node.kind].words - 1, 0))

        free = (slot for pool in set(destinations) for slot in pool.free[: destinations.count(pool)])
        earliest = [slot.busy for slot in sources.values()] + [slot.writable(shape.writes) for slot in free]
        issue, picks = book(needs, max([self._floor, *earliest]))
        self._floor = max(self._floor, issue - _BACKFILL_LIMBS * self._machine.rows)

        targets = {
            v: pool.take(v, issue, shape.writes) for v, pool in zip(node.outputs, destinations, strict=True)
        }
        transfer = max((slot.transfer for slot in (*sources.values(), *targets.values())), default=-1)
        for slots, until in ((sources, shape.busy), (targets, shape.end)):
            for slot in slots.values():
                slot.busy, slot.issue, slot.transfer = issue + until, issue, -1

        def operand(value: Value, slot: Slot, need_of: dict[_Place, int], rank: int = 0) -> int:
            if slot.memory == Memory.NOC:
                return slot.number
            return isa.operand(picks[need_of[value.cluster, slot.memory]][rank].number, slot.number)

        instruction = instruction_of(
            node,
            self._machine.clusters,
            [operand(value, sources[value], read_needs, rank) for value, rank in reads],
            [operand(value, slot, write_needs) for value, slot in targets.items()],
            madu=picks[0][0].number,
            spaced=spaced,
        )
        self.issued.append(Issued(issue, issue + shape.end, instruction, transfer, node.origin.phase))
