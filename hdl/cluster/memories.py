"""A cluster's register files and scratchpad, and the ways between their ports and the units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Mux, Signal
from amaranth.lib.data import StructLayout

from ...arch import isa, latency
from ...arch.encoding import slot_bits, slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from ..basic import Delay, Hold, place_select
from ..module import Circuit, any_of
from .banks import Banks, access_layout

DMA_PORT = max(isa.PORTS[Memory.SCRATCHPAD]) + 1
LINK_PORT, BCONVU_READ_PORT, BCONVU_WRITE_PORT = range(DMA_PORT + 1, DMA_PORT + 4)


def all_ports(machine: Machine) -> dict[Memory, tuple[int, ...]]:
    """The ports that instructions name, and those that belong to one unit."""
    return machine.ports | {
        Memory.SCRATCHPAD: (*machine.ports[Memory.SCRATCHPAD], DMA_PORT),
        Memory.NOC: (LINK_PORT, BCONVU_READ_PORT, BCONVU_WRITE_PORT),
    }


def ports_of(machine: Machine, kind: isa.Kind) -> tuple[int, ...]:
    return tuple(port for memory in isa.REACH[kind] for port in machine.ports[memory])


def request_layout(machine: Machine) -> StructLayout:
    """An operand, as in an instruction, and one of its vectors. Port 0 asks for nothing."""
    return StructLayout({"port": machine.port_bits, "slot": slot_bits(machine), "row": machine.log_rows})


class _Client(NamedTuple):
    name: str
    request: Any
    ports: Sequence[int]
    data: Any


class Memories:
    """Collects the readers and writers of a cluster, and then `connect`s each to the ports it can reach.

    A write carries its data. Read data arrives `latency.operand_read` cycles after the request, and stays
    until the next arrives, so the inputs of an idle unit do not move.
    """

    def __init__(self, m: Circuit, machine: Machine) -> None:
        self._m, self._machine = m, machine
        self._width = machine.lanes * machine.word_bits
        self._readers: list[_Client] = []
        self._writers: list[_Client] = []

    def read(self, name: str, request: Any, ports: Sequence[int]) -> Signal:
        data = Signal(self._width, name=name)
        self._readers.append(_Client(name, request, ports, data))
        return data

    def write(self, name: str, request: Any, ports: Sequence[int], data: Any) -> None:
        self._writers.append(_Client(name, request, ports, data))

    def _port(self, port: int, layout: StructLayout) -> tuple[Any, Any]:
        """A port's access and its written data, as they reach the banks."""
        m = self._m
        readers, writers = (
            [c for c in clients if port in c.ports] for clients in (self._readers, self._writers)
        )
        asks = {c.name: m.wire(c.request.port == port, f"{c.name}_asks{port}") for c in readers + writers}
        access: Any = Signal(layout, name=f"port{port}")
        m.d.sync += [
            access.read.eq(any_of(asks[c.name] for c in readers)),
            access.write.eq(any_of(asks[c.name] for c in writers)),
            access.slot.eq(any_of(Mux(asks[c.name], c.request.slot, 0) for c in readers + writers)),
            access.row.eq(any_of(Mux(asks[c.name], c.request.row, 0) for c in readers + writers)),
        ]
        out, _ = latency.memory_wires(self._machine)
        access = m.delay(access, out, f"port{port}", reset=True)
        if not writers:
            return access, 0
        writer = any_of(Mux(asks[c.name], index, 0) for index, c in enumerate(writers))
        writing = any_of(asks[c.name] for c in writers)
        data = self._select(f"port{port}_data", writing, writer, [c.data for c in writers])
        return access, self._wires(f"port{port}_out", data, out)

    def _wires(self, name: str, vector: Any, cycles: int) -> Any:
        return self._m.place(Delay(self._width, cycles), name, i=vector).o if cycles else vector

    def _select(self, name: str, load: Any, index: Any, vectors: list[Any]) -> Any:
        """A register that takes vectors[index] on `load`."""
        m, chosen = self._m, vectors[0]
        if len(vectors) > 1:
            index = m.wire(index, f"{name}_index", range(len(vectors)))
            chosen = place_select(m, f"{name}_select", index, vectors, registered=False)
        return m.place(Hold(self._width), name, load=load, i=chosen).o

    def connect(self) -> None:
        m, machine, read_data = self._m, self._machine, {}
        _, back = latency.memory_wires(machine)
        for memory, slots in slot_counts(machine).items():
            rows, ports = (
                machine.chunk_rows if memory == Memory.NOC else machine.rows,
                all_ports(machine)[memory],
            )
            inputs = {}
            for user, port in enumerate(ports):
                inputs[f"access{user}"], inputs[f"write_data{user}"] = self._port(
                    port, access_layout(rows, slots)
                )
            banks = m.place(Banks(self._width, rows, slots, len(ports)), memory.name.lower(), **inputs)
            for user, port in enumerate(ports):
                read_data[port] = self._wires(f"port{port}_back", getattr(banks, f"read_data{user}"), back)
        wait = latency.operand_read(machine) - 1
        for name, request, ports, data in self._readers:
            choice = any_of(Mux(request.port == port, index, 0) for index, port in enumerate(ports))
            index = m.delay(choice, wait, f"{name}_choice")
            asked = m.delay(any_of(request.port == port for port in ports), wait, f"{name}_asked")
            m.d.comb += data.eq(self._select(f"{name}_operand", asked, index, [read_data[p] for p in ports]))
