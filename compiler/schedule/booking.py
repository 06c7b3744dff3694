"""What a task needs of the units, the ports and the slots, and taking it.

Instructions are booked in the order of their issue. Every resource must be used in that order too, or a
stall could make two users meet, so all there is to know of one is the cycle from which it is free.
"""

from bisect import bisect_right, insort
from dataclasses import dataclass, field
from typing import Any

from ...arch import isa
from ...arch.encoding import formats
from ...arch.isa import Instruction
from ...arch.machine import Machine
from ...arch.timing import DmaTimer, Shape, Shapes, first_word
from ..graph import Node, Value
from .operands import instruction_of, steps_of
from .slots import Pool
from .tasks import Place, Stay, Task

Copies = list[tuple[int, int]]
"""(the cycle from which it is free, its number) for each of some like units or ports, in that order."""

NEVER = 1 << 62

# From this many terms on, the idle step of a spaced DOT costs less than a second port for its result.
_SPACED_FROM = 3

TRANSFERS = isa.Load, isa.Store
_MADU = isa.Madd, isa.Dot


@dataclass(eq=False, slots=True)
class Issued:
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
class Claim:
    """What a task writes to one memory.

    Attributes:
        rivals: Its operands there, whose slots it may be the last to need.
        ports: The memory's, or None where writing takes none of them.
        reading: How many of those ports the operands take.
    """

    pool: Pool
    stays: list[Stay]
    rivals: list[Stay]
    ports: Copies | None
    reading: int


@dataclass(eq=False, slots=True)
class Needs:
    """Those of one task. Windows are in cycles from the issue.

    Attributes:
        held: How long it holds its `unit`.
        second: Another unit, with its window.
        ports: How many of each memory's its operands take.
        reads: Each operand, and which of its memory's ports it takes.
        spaced: Whether its result shares a port with its operands.
        not_before: What `Booking.earliest` last gave.
    """

    task: Task
    sources: list[Stay]
    shape: Shape
    unit: Unit
    held: int
    second: tuple[Unit, int, int] | None
    ports: dict[Place, int]
    reads: list[tuple[Stay, int]]
    claims: list[Claim]
    spaced: bool
    not_before: int = 0


def _share_ports(task: Task, steps: list[list[Value]]) -> tuple[dict[Place, int], list[tuple[Stay, int]]]:
    """Within a step, each limb needs a port of its own. The steps share them."""
    counts: dict[Place, int] = {}
    reads, sources = [], task.sources
    if len(task.node.inputs) == 1:
        (stay,) = sources.values()
        return {stay.place: 1} if stay.place.has_ports else counts, [(stay, 0)]
    for step in steps:
        seen, ranks = {}, {}
        for value in step:
            stay = sources[value]
            place = stay.place
            if stay in ranks or not place.has_ports:
                rank = ranks.get(stay, 0)
            else:
                ranks[stay] = rank = seen.get(place, 0)
                seen[place] = rank + 1
                if rank == counts.get(place, 0):
                    counts[place] = rank + 1
            reads.append((stay, rank))
    return counts, reads


def _take(copies: Copies, cycle: int, until: int) -> int:
    """Of those that are free by `cycle`, the one that became so last, which leaves the least idle time."""
    if len(copies) == 1:
        copies[0] = until, copies[0][1]
        return copies[0][1]
    _, number = copies.pop(bisect_right(copies, (cycle, NEVER)) - 1)
    insort(copies, (until, number))
    return number


class Booking:
    """The state of the chip as the tasks issue.

    Attributes:
        decoded: The cycle of the latest issue.
    """

    def __init__(self, machine: Machine, pools: dict[Place, Pool]) -> None:
        self._machine, self._shapes, self._pools = machine, Shapes(machine), pools
        self._words = {kind: form.words for kind, form in formats(machine).items()}
        self._longest = max(self._words.values())
        # A port's number is the operand for its memory's slot 0.
        self._ports = {
            place: [(0, isa.operand(port, 0)) for port in machine.ports[place.memory]]
            for place in pools
            if place.has_ports
        }
        self._units: dict[tuple[str, int], Unit] = {}
        self._known: dict[tuple[Any, ...], tuple[Shape, Unit, int, tuple[Unit, int, int] | None]] = {}
        self.decoded = first_word(machine)
        self.dma = DmaTimer(machine)
        self.issued: list[Issued] = []

    def _unit(self, name: str, cluster: int) -> Unit:
        if (name, cluster) not in self._units:
            count = self._machine.madus if name == "madu" else 1
            self._units[name, cluster] = Unit([(0, number) for number in range(count)])
        return self._units[name, cluster]

    def _shape_of(self, node: Node, spaced: bool) -> tuple[str, Shape]:
        """The name of its unit, and its timing."""
        shapes, kind = self._shapes, node.kind
        if kind in _MADU:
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

    def use_of(self, node: Node, spaced: bool) -> tuple[Shape, Unit, int, tuple[Unit, int, int] | None]:
        """Its `shape`, `unit`, `held` and `second`, as in `Needs`."""
        kind = node.kind
        key = kind, node.cluster, len(node.inputs), len(node.outputs), spaced
        if kind is not isa.Table and (use := self._known.get(key)):
            return use
        name, shape = self._shape_of(node, spaced)
        held = self._shapes.nttu_period if name == "nttu" else shape.end if kind is isa.Table else shape.busy
        second = None
        if kind is isa.Bconv:
            second = self._unit("reducer", node.cluster), shape.writes, shape.end
        elif kind in (isa.Scatter, isa.Gather):
            port = self._unit("noc port", node.cluster)
            second = (port, shape.writes, shape.end) if kind is isa.Scatter else (port, 0, shape.busy)
        unit = self._unit(name, 0 if name in ("noc", "dma") else node.cluster)
        self._known[key] = use = shape, unit, held, second
        return use

    def needs_of(self, task: Task) -> Needs:
        node = task.node
        kind, steps = node.kind, steps_of(node)
        ports, reads = ({}, []) if kind is isa.Store else _share_ports(task, steps)
        claims: dict[Place, Claim] = {}
        for stay in task.targets:
            if (place := stay.place) in claims:
                claims[place].stays.append(stay)
            else:
                copies = None if kind is isa.Load else self._ports.get(place)
                claims[place] = Claim(self._pools[place], [stay], [], copies, ports.get(place, 0))
        for stay in (sources := [*task.sources.values()]):
            if stay.place in claims:
                claims[stay.place].rivals.append(stay)
        spaced = False
        if kind in _MADU and (place := task.targets[0].place) in ports:
            spaced = len(steps) >= _SPACED_FROM or ports[place] == len(self._ports[place])
        shape, unit, held, second = self.use_of(node, spaced)
        return Needs(task, sources, shape, unit, held, second, ports, reads, [*claims.values()], spaced)

    def refusing(self, needs: Needs) -> Pool | None:
        """A memory that has no slots for the task as yet."""
        position = needs.task.position
        for claim in needs.claims:
            if not claim.pool.admits(position, len(claim.stays), claim.rivals):
                return claim.pool
        return None

    def earliest(self, needs: Needs) -> int:
        """The first cycle in which all but its own unit and the decoder would let it issue."""
        second, writes = needs.second, needs.shape.writes
        cycle = second[0].copies[0][0] - second[1] if second else 0
        for stay in needs.sources:
            if stay.slot.busy > cycle:
                cycle = stay.slot.busy
        for place, count in needs.ports.items():
            if (free := self._ports[place][count - 1][0]) > cycle:
                cycle = free
        for claim in needs.claims:
            for slot in claim.pool.free[: len(claim.stays)]:
                if (free := slot.busy - writes if slot.transfer < 0 else slot.busy) > cycle:
                    cycle = free
            if claim.ports and not needs.spaced and (free := claim.ports[claim.reading][0] - writes) > cycle:
                cycle = free
        needs.not_before = cycle
        return cycle

    def issue(self, needs: Needs, cycle: int) -> list[Pool]:
        """Take all that it needs, from `cycle` or as soon after as the decoder has its words.

        Returns the memories in which slots were taken or freed.
        """
        task, changed = needs.task, []
        for claim in needs.claims:
            claim.pool.take(task.position, claim.stays)
            changed.append(claim.pool)
        if task.node.kind in TRANSFERS:
            self._transfer(needs, cycle)
        else:
            self._compute(needs, cycle)
        for stay in needs.sources:
            stay.unread -= 1
            if not stay.unread:
                pool = self._pools[stay.place]
                pool.release(stay.slot, stay.readers[-1].position)
                stay.readers.clear()
                if pool not in changed:
                    changed.append(pool)
        for stay in task.targets:
            if not stay.unread:
                self._pools[stay.place].release(stay.slot, task.position)
        return changed

    def _transfer(self, needs: Needs, cycle: int) -> None:
        node, (stay,) = needs.task.node, needs.sources + needs.task.targets
        self.decoded = cycle = max(cycle, self.decoded + self._words[node.kind])
        self.dma.add(cycle, store=node.kind is isa.Store)
        needs.unit.copies[0] = self.dma.room, 0
        # The next user's WAIT comes before its own words.
        stay.slot.busy, stay.slot.transfer = self.dma.done[-1] + self._longest, len(self.dma.done) - 1
        instruction = node.kind(node.cluster, stay.slot.number, node.fields["address"])
        self.issued.append(Issued(cycle, cycle, instruction, -1, node.origin.phase))

    def _compute(self, needs: Needs, cycle: int) -> None:
        task, transfer = needs.task, -1
        if needs.spaced:  # A port that happens to be free saves the idle step.
            (claim,) = needs.claims
            spare = claim.ports[claim.reading :] if claim.ports else []
            if spare and spare[0][0] <= cycle + needs.shape.writes:
                needs.shape, _, needs.held, _ = self.use_of(task.node, False)
                needs.spaced = False
        for stay in needs.sources + task.targets:
            if stay.slot.transfer >= 0:
                transfer, stay.slot.transfer = max(transfer, stay.slot.transfer), -1
        # One word more leaves room for a WAIT.
        if cycle < (arrived := self.decoded + self._words[task.node.kind] + (transfer >= 0)):
            cycle = arrived
        self.decoded, (busy, _, end) = cycle, needs.shape
        for stay in needs.sources:
            stay.slot.busy = cycle + busy
        for stay in task.targets:
            stay.slot.busy = cycle + end
        instruction = self._instruction(needs, cycle)
        self.issued.append(Issued(cycle, cycle + end, instruction, transfer, task.node.origin.phase))

    def _instruction(self, needs: Needs, cycle: int) -> Instruction:
        """Take the units and the ports."""
        task, (busy, first_write, end) = needs.task, needs.shape
        madu = _take(needs.unit.copies, cycle, cycle + needs.held)
        if needs.second:
            needs.second[0].copies[0] = cycle + needs.second[2], 0
        writing: dict[Place, int] = {}
        for claim in needs.claims:
            if claim.ports and not needs.spaced:
                writing[claim.stays[0].place] = _take(claim.ports, cycle + first_write, cycle + end)
        reading: dict[Place, list[int]] = {}
        for place, count in needs.ports.items():
            copies = self._ports[place]
            reading[place] = ports = []
            while len(ports) < count:
                if needs.spaced and not writing and place is task.targets[0].place:
                    writing[place] = port = _take(copies, cycle, cycle + end)
                else:
                    port = _take(copies, cycle, cycle + busy)
                ports.append(port)
        reads, writes, shift = [], [], isa.PORT_BITS
        for stay, rank in needs.reads:
            ports, slot = reading.get(stay.place), stay.slot.number
            reads.append(ports[rank] | slot << shift if ports else slot)
        for stay in task.targets:
            port, slot = writing.get(stay.place), stay.slot.number
            writes.append(port | slot << shift if port else slot)
        return instruction_of(task.node, self._machine.clusters, reads, writes, madu, needs.spaced)
