"""The units as Amaranth components, for designs that are themselves written in Amaranth."""

from typing import Any

from amaranth.hdl import Module as AmaranthModule
from amaranth.hdl import Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from ...arch.machine import Machine
from ...base.arguments import exact
from ..catalogue import unit_named
from ..module import Circuit, Module, Ports
from ..ram import Ram


class _Nested(Circuit):
    """Its children are submodules, where the Verilog has instances of shared modules."""

    def __init__(self) -> None:
        super().__init__()
        self.wiring: list[Any] = []
        """Added last, so that no `If` that is open around `place` applies to it."""

    def _child(self, module: Module, name: str, connections: dict[str, Value]) -> Any:
        child = _Component(module)
        for key, outside in connections.items():
            inside = Value.cast(getattr(child, key[2:]))
            self.wiring.append(inside.eq(outside) if key.startswith("i_") else outside.eq(inside))
        return child


class _Component(wiring.Component):
    def __init__(self, module: Module) -> None:
        self._module = module
        super().__init__(module.members)

    def elaborate(self, platform: object) -> AmaranthModule:
        io = Ports(**{port: getattr(self, port) for port in self._module.members})
        if isinstance(self._module, Ram):
            return _memory(self._module, io)
        m = _Nested()
        self._module.build(m, io)
        m.d.comb += m.wiring
        return m.body


def _memory(ram: Ram, io: Ports) -> AmaranthModule:
    m = AmaranthModule()
    m.submodules.rows = rows = Memory(shape=ram.width, depth=ram.depth, init=[])
    write, read = rows.write_port(), rows.read_port()
    m.d.comb += [write.en.eq(io.write), write.addr.eq(io.write_address), write.data.eq(io.write_data)]
    m.d.comb += [read.en.eq(io.read), read.addr.eq(io.read_address), io.read_data.eq(read.data)]
    return m


@exact
def component(machine: Machine, unit: str) -> wiring.Component:
    """`unit` with the ports of its Verilog, in the `sync` domain. Its RAMs are Amaranth's `Memory`.

    It is a submodule like any other, and runs in Amaranth's simulator. Amaranth elaborates each lane anew,
    so for hundreds of lanes an `Instance` of the generated Verilog is much quicker.
    """
    return _Component(unit_named(unit, machine))
