"""Slots for every limb: loads, copies, evictions and spills.

Nodes take their slots in the given order, so the schedule cannot deadlock. Prefetching needs no pass of its
own: a load is booked when its limb is first needed, but issues as soon as its slot and the DMA engine were
free.
"""

from collections.abc import Sequence

from ..arch import isa
from ..arch.binary import Symbol
from ..arch.encoding import slot_counts
from ..arch.isa import Memory
from ..arch.machine import Machine
from ..base.errors import InputError
from .booking import Booking
from .graph import Graph, Node, Value
from .operands import steps_of
from .residency import Residency
from .slots import Pool, Slot

_PAD_PORTS = len(isa.PORTS[Memory.SCRATCHPAD])

# A scratchpad limb's copy in a register file is kept for a use at most this many nodes away.
_COPY_REACH = 24


class Scheduler:
    def __init__(self, machine: Machine, graph: Graph, residency: Residency) -> None:
        self._machine, self._graph, self._residency = machine, graph, residency
        sizes = slot_counts(machine).items()
        self._pools = [
            {memory: Pool(memory, size) for memory, size in sizes} for _ in range(machine.clusters)
        ]
        self._position = 0
        self._spare_addresses: list[int] = []
        self.booking = Booking(machine)

    def assume_loaded(self, value: Value) -> int:
        """Before `run`: let a limb of off-chip memory start in the scratchpad. Returns its slot."""
        return self._pad(value).take(value, 0).number

    def run(self, nodes: Sequence[Node]) -> None:
        setting_up = True
        for self._position, node in enumerate(nodes):
            if setting_up and node.kind not in (isa.Prime, isa.Table):
                setting_up = False
                self.booking.fence()
            for value in node.inputs:
                if not self._slot(value):
                    self._load(value, node)
            if node.kind is isa.Store:
                self._store(node.inputs[0], node.fields["address"], node)
            else:
                self._relieve_scratchpad(node)
                self._place(node, [self._destination(value, node) for value in node.outputs])
            self._retire(node)

    def _pad(self, value: Value) -> Pool:
        return self._pools[value.cluster][Memory.SCRATCHPAD]

    def _home(self, value: Value) -> Pool:
        return self._pools[value.cluster][value.home]

    def _slot(self, value: Value) -> Slot | None:
        return self._home(value).held.get(value) or self._pad(value).held.get(value)

    def _retire(self, node: Node) -> None:
        for value in dict.fromkeys(node.inputs):
            value.uses.pop()
            if not value.uses or (self._position, value) in self._residency.released:
                self._home(value).release(value)
                self._pad(value).release(value)
                if value.producer and value.address is not None:
                    self._spare_addresses.append(value.address)
            elif value.uses[-1] - self._position > _COPY_REACH and value in self._pad(value).held:
                self._home(value).release(value)
        for value in node.outputs:
            if not value.uses:
                self._home(value).release(value)
                self._pad(value).release(value)

    def _room_at_home(self, value: Value, keep: Sequence[Value]) -> bool:
        """Whether its register file has a free slot, if need be in place of a copy that is not in `keep`."""
        home, pad = self._home(value), self._pad(value)
        if not home.free and (copies := [v for v in home.held if v in pad.held and v not in keep]):
            home.release(max(copies, key=lambda copy: copy.uses[-1]))
        return bool(home.free)

    def _make_room_in_scratchpad(self, value: Value, node: Node) -> None:
        """Evict the limb whose next use is farthest; one that needs no store counts as twice as far."""
        pad = self._pad(value)
        if pad.free:
            return
        victim = max(
            (held for held in pad.held if held not in node.inputs),
            key=lambda held: (held.uses[-1] - self._position) << (held.address is not None),
        )
        if victim.address is None:
            spare = self._spare_addresses
            victim.address = spare.pop() if spare else self._graph.allocate(Symbol("spill", "spill"))
            self._store(victim, victim.address, node)
        self._home(victim).release(victim)
        pad.release(victim)

    def _destination(self, value: Value, node: Node) -> Pool:
        if value.home == Memory.NOC:
            if len(self._home(value).free) < len(node.outputs):
                raise InputError(
                    f"{node.origin.op} does not fit: its base conversion needs more than "
                    f"rf_noc_limbs = {self._machine.rf_noc_limbs}"
                )
        elif value not in self._residency.in_register_file or not self._room_at_home(value, node.inputs):
            self._make_room_in_scratchpad(value, node)
            return self._pad(value)
        return self._home(value)

    def _relieve_scratchpad(self, node: Node) -> None:
        """Copy operands to their register file until no step reads the scratchpad twice, if there is room.

        There must be room where a step would need more ports than the scratchpad has.
        """
        for step in steps_of(node):
            far = [
                v for v in dict.fromkeys(step) if v.cluster == node.cluster and v not in self._home(v).held
            ]
            most = _PAD_PORTS if node.kind in (isa.Madd, isa.Dot) else _PAD_PORTS - 1
            while len(far) > 1:
                value = min(far, key=lambda v: v.uses[-2] if len(v.uses) > 1 else 1 << 60)
                reused = len(value.uses) > 1 and value.uses[-2] - self._position <= _COPY_REACH
                if len(far) > most:
                    self._room_at_home(value, ())
                elif not (reused or len(node.inputs) > 3) or not self._room_at_home(value, node.inputs):
                    break
                self._place(
                    Node(isa.Move, value.cluster, [value], [value], {}, node.origin), [self._home(value)]
                )
                far.remove(value)

    def _load(self, value: Value, node: Node) -> None:
        assert value.address is not None
        self._make_room_in_scratchpad(value, node)
        slot = self._pad(value).take(value, self.booking.next_transfer)
        self.booking.transfer(isa.Load, value.cluster, slot, value.address, node.origin.phase)

    def _store(self, value: Value, address: int, node: Node) -> None:
        self.booking.transfer(
            isa.Store, value.cluster, self._pad(value).held[value], address, node.origin.phase
        )

    def _place(self, node: Node, destinations: list[Pool]) -> None:
        self.booking.place(node, {v: slot for v in node.inputs if (slot := self._slot(v))}, destinations)
