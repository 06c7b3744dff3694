"""A memory for every limb: loads, copies, evictions and spills.

It follows the order of the nodes and only counts the limbs in each memory. So the tasks fit if they run one
by one, and the dispatcher overlaps them as far as the remaining room allows.
"""

from collections.abc import Sequence

from ...arch import isa
from ...arch.binary import Symbol
from ...arch.encoding import slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from ...base.errors import InputError
from ..graph import Graph, Node, Value
from .operands import steps_of
from .residency import Residency
from .tasks import Place, Stay, Task

# A scratchpad limb's copy in a register file is kept for a use at most this many nodes away.
_COPY_REACH = 24


class _Contents(dict[Value, Stay]):
    """What one memory holds."""

    def __init__(self, memory: Memory, size: int) -> None:
        super().__init__()
        self.place = Place(memory, size, memory != Memory.NOC)

    @property
    def room(self) -> int:
        return self.place.size - len(self)


class Placement:
    def __init__(self, machine: Machine, graph: Graph, residency: Residency) -> None:
        self._machine, self._graph, self._residency = machine, graph, residency
        sizes = slot_counts(machine).items()
        self._memories = [{m: _Contents(m, size) for m, size in sizes} for _ in range(machine.clusters)]
        self._pads = [memories[Memory.SCRATCHPAD] for memories in self._memories]
        self.places = [held.place for memories in self._memories for held in memories.values()]
        self._pad_ports = machine.scratchpad_ports
        self._position = 0
        self._spare_addresses: list[int] = []
        self._last_load: list[Task] = []
        self._spills: dict[Value, Task] = {}
        self._tasks: list[Task] = []

    def assume_loaded(self, value: Value) -> Stay:
        """Before `run`: let a limb of off-chip memory start in the scratchpad."""
        pad = self._pad(value)
        pad[value] = Stay(pad.place)
        return pad[value]

    def run(self, nodes: Sequence[Node]) -> list[Task]:
        memories, pads = self._memories, self._pads
        for self._position, node in enumerate(nodes):
            for value in node.inputs:
                cluster = value.cluster
                if value not in memories[cluster][value.home] and value not in pads[cluster]:
                    self._load(value, node)
            if node.kind is isa.Store:
                self._store(node.inputs[0], node.fields["address"], node)
            else:
                self._relieve_scratchpad(node)
                self._add(node, [self._destination(value, node) for value in node.outputs])
            self._retire(node)
        return self._tasks

    def _pad(self, value: Value) -> _Contents:
        return self._pads[value.cluster]

    def _home(self, value: Value) -> _Contents:
        return self._memories[value.cluster][value.home]

    def _release(self, value: Value) -> None:
        self._memories[value.cluster][value.home].pop(value, None)
        self._pads[value.cluster].pop(value, None)

    def _retire(self, node: Node) -> None:
        for value in dict.fromkeys(node.inputs):
            value.uses.pop()
            if not value.uses or (self._position, value) in self._residency.released:
                self._release(value)
                if self._spills.pop(value, None) and value.address is not None:
                    self._spare_addresses.append(value.address)
            elif value.uses[-1] - self._position > _COPY_REACH and value in self._pad(value):
                self._home(value).pop(value, None)
        for value in node.outputs:
            if not value.uses:
                self._release(value)

    def _room_at_home(self, value: Value, keep: Sequence[Value]) -> bool:
        """Whether its register file has a free slot, if need be in place of a copy that is not in `keep`."""
        home = self._home(value)
        if len(home) < home.place.size:
            return True
        pad = self._pad(value)
        if copies := [v for v in home if v in pad and v not in keep]:
            del home[max(copies, key=lambda copy: copy.uses[-1])]
        return bool(copies)

    def _make_room_in_scratchpad(self, value: Value, node: Node) -> None:
        """Evict the limb whose next use is farthest; one that needs no store counts as twice as far."""
        pad = self._pad(value)
        if pad.room:
            return
        victim = max(
            (held for held in pad if held not in node.inputs),
            key=lambda held: (held.uses[-1] - self._position) << (held.address is not None),
        )
        if victim.address is None:
            spare = self._spare_addresses
            after = self._last_load if spare else []  # The address's last owner has been read back by then.
            victim.address = spare.pop() if spare else self._graph.allocate(Symbol("spill", "spill"))
            self._spills[victim] = self._store(victim, victim.address, node)
            self._spills[victim].after += after
        self._release(victim)

    def _destination(self, value: Value, node: Node) -> _Contents:
        home = self._memories[value.cluster][value.home]
        if not home.place.has_ports:
            if home.room < len(node.outputs):
                raise InputError(
                    f"{node.origin.op} does not fit: its base conversion needs more than "
                    f"rf_noc_limbs = {self._machine.rf_noc_limbs}"
                )
        elif value not in self._residency.in_register_file or not self._room_at_home(value, node.inputs):
            self._make_room_in_scratchpad(value, node)
            return self._pad(value)
        return home

    def _relieve_scratchpad(self, node: Node) -> None:
        """Copy operands to their register file until no step takes over half of the scratchpad's ports.

        That is done if there is room. There must be where a step would need more ports than there are.
        """
        if len(node.inputs) <= self._pad_ports // 2:
            return
        most = self._pad_ports - (node.kind not in (isa.Madd, isa.Dot))
        for step in steps_of(node):
            far = [v for v in dict.fromkeys(step) if v.cluster == node.cluster and v not in self._home(v)]
            while len(far) > self._pad_ports // 2:
                value = min(far, key=lambda v: v.uses[-2] if len(v.uses) > 1 else 1 << 60)
                reused = len(value.uses) > 1 and value.uses[-2] - self._position <= _COPY_REACH
                if len(far) > most:
                    self._room_at_home(value, ())
                elif not (reused or len(node.inputs) > 3) or not self._room_at_home(value, node.inputs):
                    break
                self._add(
                    Node(isa.Move, value.cluster, [value], [value], {}, node.origin), [self._home(value)]
                )
                far.remove(value)

    def _load(self, value: Value, node: Node) -> None:
        """Loads keep their order, so that what is needed first arrives first."""
        self._make_room_in_scratchpad(value, node)
        load = Node(isa.Load, value.cluster, [], [value], {"address": value.address}, node.origin)
        task = self._add(load, [self._pad(value)])
        task.after += self._last_load + ([self._spills[value]] if value in self._spills else [])
        self._last_load = [task]

    def _store(self, value: Value, address: int, node: Node) -> Task:
        """A transfer holds its bank for long, so it lets the limb's earlier readers go first."""
        stay = self._pad(value)[value]
        store = Node(isa.Store, value.cluster, [value], [], {"address": address}, node.origin)
        return self._append(Task(len(self._tasks), store, {value: stay}, [], list(stay.readers)))

    def _add(self, node: Node, destinations: list[_Contents]) -> Task:
        task, memories = Task(len(self._tasks), node, sources := {}, [], []), self._memories
        for value in node.inputs:
            sources[value] = memories[value.cluster][value.home].get(value) or self._pad(value)[value]
        for index, value in enumerate(node.outputs):
            destinations[index][value] = stay = Stay(destinations[index].place, [])
            task.targets.append(stay)
        return self._append(task)

    def _append(self, task: Task) -> Task:
        for stay in task.sources.values():
            stay.readers.append(task)
            stay.unread += 1
        self._tasks.append(task)
        return task
