"""Cutting a module's own logic out of it, and joining that logic with the children again.

Paths are followed across the cuts port by port: all bits of a child's input count as arriving with the
latest one, which errs on the slow side. A net whose loads exceed what a module's output is timed with gets
a buffer tree, whose area and delay are added.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...base.errors import ToolError
from .buffering import buffer_tree
from .cells import Library
from .mapping import LOGIC
from .netlist import CLOCK, Netlist, Pins, nets_of
from .timing import NO_PATH, Interface, PerBit

_Nets = dict[str, NDArray[np.int32]]


@dataclass(frozen=True)
class Part:
    """The nets on the ports of a module, without its clock."""

    module: str
    inputs: _Nets
    outputs: _Nets


@dataclass(frozen=True)
class Wiring:
    """How a module's `ports` and `parts` are connected. Its own logic is the part `LOGIC`, if it has any."""

    ports: Part
    parts: list[Part]
    net_count: int


def _part(module: str, inputs: Pins, outputs: Pins) -> Part:
    sides = ({p: np.array(n, np.int32) for p, n in pins.items() if p != CLOCK} for pins in (inputs, outputs))
    return Part(module, *sides)


def cut(netlist: Netlist, child_outputs: Mapping[str, Collection[str]]) -> tuple[Netlist, Wiring]:
    """The logic of `netlist` without its children, whose output ports are given by module, and the wiring."""
    nodes = [node for node in netlist.nodes if node.kind not in child_outputs]
    sources = {port if port == CLOCK else f"port_{port}": nets for port, nets in netlist.inputs.items()}
    wanted, parts = set(nets_of(netlist.outputs)), []
    for index, node in enumerate(node for node in netlist.nodes if node.kind in child_outputs):
        pins = node.inputs | node.outputs
        outputs = {port: pins.pop(port) for port in child_outputs[node.kind]}
        sources |= {f"child{index}_{port}": nets for port, nets in outputs.items()}
        wanted.update(nets_of(pins))
        parts.append(_part(node.kind, pins, outputs))
    read = {net for node in nodes for net in nets_of(node.inputs)}
    inputs = {port: [net for net in nets if net in read] for port, nets in sources.items()}
    driven = [net for node in nodes for net in nets_of(node.outputs) if net in wanted]
    logic = Netlist({port: nets for port, nets in inputs.items() if nets}, {"driven": driven}, nodes)
    if nodes:
        parts.append(_part(LOGIC, logic.inputs, logic.outputs))
    return logic, Wiring(_part("", netlist.inputs, netlist.outputs), parts, netlist.net_count())


def join(wiring: Wiring, interfaces: Sequence[Interface], library: Library) -> tuple[Interface, float]:
    """The module's interface, given that of each part, and the area of the buffer trees between the parts."""
    ports, parts = wiring.ports, list(zip(wiring.parts, interfaces, strict=True))
    load = np.zeros(wiring.net_count)
    for part, interface in parts:
        for port, loads in interface.loads.items():
            np.add.at(load, part.inputs[port], loads)
    for nets in ports.outputs.values():
        np.add.at(load, nets, library.load)
    load[:2] = 0
    distinct, which = np.unique(load, return_inverse=True)
    area, delay, root_load = np.array([buffer_tree(library, each) for each in distinct])[which].T

    joined = Interface({port: root_load[nets] for port, nets in ports.inputs.items()})
    for start in (CLOCK, *ports.inputs):
        arrival = _arrivals(start, ports, parts, delay)
        ends = [
            length + (arrival[part.inputs[port]].max() if port != CLOCK else 0)
            for part, interface in parts
            for port, length in interface.to_registers.items()
            if port != CLOCK or start == CLOCK
        ]
        if (longest := max(ends, default=NO_PATH)) > NO_PATH:
            joined.to_registers[start] = float(longest)
        for port, nets in ports.outputs.items():
            if arrival[nets].max() > NO_PATH:
                joined.to_outputs[start, port] = arrival[nets]
    return joined, float(area.sum())


def _arrivals(start: str, ports: Part, parts: Sequence[tuple[Part, Interface]], tree_delay: PerBit) -> PerBit:
    """When each net's loads see a change that comes from `start`."""
    arrival, crossings = np.full(len(tree_delay), NO_PATH), []
    if start != CLOCK:
        arrival[ports.inputs[start]] = tree_delay[ports.inputs[start]]
    for part, interface in parts:
        for (source, port), times in interface.to_outputs.items():
            nets = part.outputs[port]
            if source != CLOCK:
                crossings.append((part.inputs[source], nets, times + tree_delay[nets]))
            elif start == CLOCK:
                arrival[nets] = times + tree_delay[nets]
    for _ in range(len(crossings) + 1):
        before = arrival.copy()
        for inputs, nets, times in crossings:
            arrival[nets] = np.maximum(arrival[nets], arrival[inputs].max() + times)
        if np.array_equal(before, arrival):
            return arrival
    raise ToolError("the ports of some modules form a loop without a register, which cannot be timed")
