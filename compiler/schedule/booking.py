"""What a task needs of the units, the ports and the slots, and taking it.

Instructions are booked in the order of their issue. Every resource must be used in that order too, or a
stall could make two users meet, so all there is to know of one is the cycle from which it is free.
"""

from bisect import bisect_right, insort
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...arch import isa
from ...arch.encoding import formats
from ...arch.isa import Instruction, Memory
from ...arch.machine import Machine
from ...arch.timing import DmaTimer, Shape, Shapes, first_word
from ..graph import Node, Value
from .operands import instruction_of, steps_of
from .slots import Pool
from .tasks import Place, Task

Copies = list[tuple[int, int]]
"""(the cycle from which it is free, its number) for each of some like units or ports, in that order."""

NEVER = 1 << 62

# From this many terms on, the idle step of a spaced DOT costs less than a second port for its result.
_SPACED_FROM = 3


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


@dataclass(eq=False, slots=True)
class Unit:
    """Like units, and what the dispatcher has lined up for them."""

    copies: Copies
    queue: list[Any] = field(default_factory=list)
    alarm: int = NEVER


@dataclass(eq=False, slots=True)
class Needs:
    """Those of one task. Windows are in cycles from the issue.

    Attributes:
        held: How long it holds its `unit`.
        second: Another unit, with its window.
        ports: How many of each memory's its operands take.
        reads: Each operand, and which of its memory's ports it takes.
        slots: For each memory that it writes, the number of slots.
        spaced: Whether its result shares a port with its operands.
    """

    task: Task
    shape: Shape
    unit: Unit
    held: int
    second: tuple[Unit, int, int] | None
    ports: dict[Place, int]
    reads: list[tuple[Value, int]]
    slots: dict[Place, int]
    spaced: bool


def _share_ports(task: Task, steps: list[list[Value]]) -> tuple[dict[Place, int], list[tuple[Value, int]]]:
    """Within a step, each limb needs a port of its own. The steps share them."""
    counts: dict[Place, int] = {}
    reads = []
    for step in steps:
        seen, ranks = {}, {}
        for value in step:
            place = task.sources[value].place
            if value not in ranks and place[1] != Memory.NOC:
                ranks[value] = rank = seen.get(place, 0)
                seen[place] = rank + 1
                if rank == counts.get(place, 0):
                    counts[place] = rank + 1
            reads.append((value, ranks.get(value, 0)))
    return counts, reads


def _take(copies: Copies, cycle: int) -> int:
    """Of those that are free by `cycle`, the one that became so last, which leaves the least idle time."""
    return copies.pop(bisect_right(copies, (cycle, NEVER)) - 1)[1]


class Booking:
    """The state of the chip as the tasks issue.

    Attributes:
        decoded: The cycle of the latest issue.
    """

    def __init__(self, machine: Machine, pools: dict[Place, Pool]) -> None:
        self._machine, self._shapes, self._pools = machine, Shapes(machine), pools
        self._words = {kind: form.words for kind, form in formats(machine).items()}
        self._longest = max(self._words.values())
        self._ports = {
            (cluster, memory): [(0, port) for port in ports]
            for cluster in range(machine.clusters)
            for memory, ports in machine.ports.items()
        }
        self._units: dict[tuple[str, int], Unit] = {}
        self.decoded = first_word(machine)
        self.dma = DmaTimer(machine)
        self.issued: list[Issued] = []

    def _unit(self, name: str, cluster: int) -> Unit:
        if (name, cluster) not in self._units:
            count = self._machine.madus if name == "madu" else 1
            self._units[name, cluster] = Unit([(0, number) for number in range(count)])
        return self._units[name, cluster]

    def shape_of(self, node: Node, spaced: bool = False) -> tuple[str, Shape]:
        """The name of its unit, and its timing."""
        shapes, kind = self._shapes, node.kind
        if kind in (isa.Madd, isa.Dot):
            return "madu", shapes.madu(len(node.inputs) // 2 if kind is isa.Dot else 1, spaced)
        if kind in (isa.Ntt, isa.Intt, isa.Lift):
            return "nttu", shapes.nttu
        if kind in (isa.Scatter, isa.Gather):
            return "link" if self._machine.limb_wise else "noc", shapes.noc
        if kind in (isa.Auto, isa.Spread):
            return "autou", shapes.autou
        if kind is isa.Generate:
            return "generator", shapes.generator
        if kind is isa.Bconv:
            return "bconvu", shapes.bconvu(len(node.inputs), len(node.outputs))
        if kind in (isa.Broadcast, isa.Reduce):
            return "noc", shapes.noc
        if kind is isa.Move:
            return "mover", shapes.move
        if kind is isa.Table:
            return "mover", shapes.table(node.fields["last"] - node.fields["first"] + 1)
        return "decoder" if kind is isa.Prime else "dma", Shape(0, 0, 1)

    def needs_of(self, task: Task) -> Needs:
        node, slots = task.node, {}
        kind, steps = node.kind, steps_of(node)
        for stay in task.targets:
            slots[stay.place] = slots.get(stay.place, 0) + 1
        ports, reads = ({}, []) if kind is isa.Store else _share_ports(task, steps)
        spaced = False
        if kind in (isa.Madd, isa.Dot) and (place := task.targets[0].place) in ports:
            spaced = len(steps) >= _SPACED_FROM or ports[place] == len(self._ports[place])
        name, shape = self.shape_of(node, spaced)
        held = self._shapes.nttu_period if name == "nttu" else shape.end if kind is isa.Table else shape.busy
        second = None
        if kind is isa.Bconv:
            second = self._unit("reducer", node.cluster), shape.writes, shape.end
        elif kind in (isa.Scatter, isa.Gather):
            port = self._unit("noc port", node.cluster)
            second = (port, shape.writes, shape.end) if kind is isa.Scatter else (port, 0, shape.busy)
        unit = self._unit(name, 0 if name in ("noc", "dma") else node.cluster)
        return Needs(task, shape, unit, held, second, ports, reads, slots, spaced)

    def refusing(self, needs: Needs) -> Pool | None:
        """A memory that has no slots for the task as yet."""
        task = needs.task
        for place, count in needs.slots.items():
            freed = sum(stay.unread == 1 and stay.place == place for stay in task.sources.values())
            if not self._pools[place].admits(task.position, count, freed):
                return self._pools[place]
        return None

    def earliest(self, needs: Needs) -> int:
        """The first cycle in which all but its own unit and the decoder would let it issue."""
        cycle, writes = 0, needs.shape.writes
        for stay in needs.task.sources.values():
            cycle = max(cycle, stay.slot.busy)
        for place, count in needs.ports.items():
            cycle = max(cycle, self._ports[place][count - 1][0])
        for place, count in needs.slots.items():
            cycle = max(cycle, self._pools[place].writable(count, writes))
            if self._writes_through_a_port(needs, place):
                cycle = max(cycle, self._ports[place][needs.ports.get(place, 0)][0] - writes)
        if needs.second:
            cycle = max(cycle, needs.second[0].copies[0][0] - needs.second[1])
        return cycle

    def _writes_through_a_port(self, needs: Needs, place: Place) -> bool:
        return not needs.spaced and place[1] != Memory.NOC and needs.task.node.kind is not isa.Load

    def issue(self, needs: Needs, cycle: int) -> None:
        """Take all that it needs, from `cycle` or as soon after as the decoder has its words."""
        task, shape = needs.task, needs.shape
        node = task.node
        for place, count in needs.slots.items():
            slots = self._pools[place].take(task.position, count)
            for stay in task.targets:
                if stay.place == place:
                    stay.slot = slots.pop()
        stays = [*task.sources.values(), *task.targets]
        if node.kind in (isa.Load, isa.Store):
            self._transfer(needs, cycle)
        else:
            transfer = max([stay.slot.transfer for stay in stays], default=-1)
            # One word more leaves room for a WAIT.
            self.decoded = cycle = max(cycle, self.decoded + self._words[node.kind] + (transfer >= 0))
            for group, until in ((task.sources.values(), shape.busy), (task.targets, shape.end)):
                for stay in group:
                    stay.slot.busy, stay.slot.transfer = cycle + until, -1
            instruction = self._instruction(needs, cycle)
            self.issued.append(Issued(cycle, cycle + shape.end, instruction, transfer, node.origin.phase))
        for stay in task.sources.values():
            stay.unread -= 1
        for stay in stays:
            if not stay.unread:
                self._pools[stay.place].release(stay.slot, (stay.readers or [task])[-1].position)

    def _transfer(self, needs: Needs, cycle: int) -> None:
        node, (stay,) = needs.task.node, [*needs.task.sources.values(), *needs.task.targets]
        self.decoded = cycle = max(cycle, self.decoded + self._words[node.kind])
        self.dma.add(cycle, store=node.kind is isa.Store)
        needs.unit.copies[0] = self.dma.room, 0
        # The next user's WAIT comes before its own words.
        stay.slot.busy, stay.slot.transfer = self.dma.done[-1] + self._longest, len(self.dma.done) - 1
        instruction = node.kind(node.cluster, stay.slot.number, node.fields["address"])
        self.issued.append(Issued(cycle, cycle, instruction, -1, node.origin.phase))

    def _instruction(self, needs: Needs, cycle: int) -> Instruction:
        """Take the units and the ports."""
        task, shape = needs.task, needs.shape
        madu = _take(needs.unit.copies, cycle)
        insort(needs.unit.copies, (cycle + needs.held, madu))
        if needs.second:
            needs.second[0].copies[0] = cycle + needs.second[2], 0
        writing = {
            place: _take(self._ports[place], cycle + shape.writes)
            for place in needs.slots
            if self._writes_through_a_port(needs, place)
        }
        reading = {p: [_take(self._ports[p], cycle) for _ in range(n)] for p, n in needs.ports.items()}
        if needs.spaced:
            writing = {place: reading[place][0] for place in needs.slots}
        for place, port in writing.items():
            insort(self._ports[place], (cycle + shape.end, port))
        for place, ports in reading.items():
            for port in ports[needs.spaced and place in writing :]:
                insort(self._ports[place], (cycle + shape.busy, port))
        reads = [
            isa.operand(reading[stay.place][rank], stay.slot.number)
            if reading.get(stay.place)
            else stay.slot.number
            for stay, rank in ((task.sources[value], rank) for value, rank in needs.reads)
        ]
        writes = [
            isa.operand(writing[stay.place], stay.slot.number) if stay.place in writing else stay.slot.number
            for stay in task.targets
        ]
        return instruction_of(
            task.node, self._machine.clusters, reads, writes, madu=madu, spaced=needs.spaced
        )
