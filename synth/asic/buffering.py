"""Fan-out: buffers and inverter sizes within a module, and buffer trees between modules."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from ...base.errors import ToolError
from .cells import Cell, Library
from .netlist import Netlist, Node, nets_of

_SLEW_SHARE = 0.25
"""How much of a net's slew shows as delay in the gate that it drives."""

_PRICE = 0.25
"""The delay, in input slews, that is worth the area of one inverter."""

_MAX_DIRECT = 6
"""The most loads that stay on a driver while its others move behind buffers."""


class Tree(NamedTuple):
    """Buffers between modules. `load` is what their root presents; `delay` is from the library's tables."""

    area: float
    delay: float
    load: float


def buffer_tree(library: Library, load: float) -> Tree:
    """What it takes for a module's output to drive `load`."""
    sizes, levels = library.buffers, []
    while load > 1.001 * max(library.load, sizes[0].capacitance):
        copies = _copies(library, sizes[-1], load)
        cell = next((cell for cell in sizes if library.drive[cell.name] >= load / copies), sizes[-1])
        if copies * cell.capacitance >= load:
            cell, copies = sizes[0], 1
        levels.append((cell, copies, load / copies))
        load = copies * cell.capacitance
    delay, slew = 0.0, library.slew
    for cell, _, driven in reversed(levels):
        delay, slew = delay + cell.delay(slew, driven), cell.slew(slew, driven)
    return Tree(sum(cell.area * copies for cell, copies, _ in levels), delay, load)


def _copies(library: Library, buffer: Cell, load: float) -> int:
    return math.ceil(load / max(library.drive[buffer.name], 4 * buffer.capacitance))


def insert_buffers(netlist: Netlist, library: Library) -> None:
    """Size inverters and add buffers where the delay that they save is worth their area.

    Nets are visited from the ends of the paths backwards, so each load knows how long a path lies behind it.
    The most urgent loads may stay on the driver. No input port presents more than `library.load`.
    """
    _Buffering(netlist, library).run()


class _Sink(NamedTuple):
    """A pin, by the list and position that name its net. `tail` is the longest path that starts there."""

    tail: float
    load: float
    nets: list[int]
    position: int = 0


class _Plan(NamedTuple):
    """The first `direct` sinks stay on the driver, and the others share `copies` of `buffer`."""

    cost: float
    direct: int
    buffer: Cell | None = None
    copies: int = 0


class _Buffering:
    def __init__(self, netlist: Netlist, library: Library) -> None:
        self.netlist, self.library, self.fresh = netlist, library, netlist.fresh_nets()
        self.sinks: dict[int, list[_Sink]] = defaultdict(list)
        self.price = _PRICE * library.slew / library.inverters[0].area
        self.line = cache(self._line)
        self.gate_resistance = 1.5 * self.line(library.inverters[0].name, None)[1]

    def _line(self, name: str, output: str | None) -> tuple[float, float]:
        """A cell's delay without load and per load, with what its slew costs the next gate."""
        cell, slew, load = self.library.cells[name], self.library.slew, self.library.drive[name]
        light, heavy = (
            cell.delay(slew, each, output) + _SLEW_SHARE * (cell.slew(slew, each, output) - slew)
            for each in (load / 2, load)
        )
        return 2 * light - heavy, 2 * (heavy - light) / load

    def run(self) -> None:
        library, netlist = self.library, self.netlist
        for nets in netlist.outputs.values():
            for position, net in enumerate(nets):
                self.sinks[net].append(_Sink(0, library.load, nets, position))
        flip_flops = [node for node in netlist.nodes if node.kind == library.flip_flop.name]
        for node in flip_flops:
            self._connect(node, 0)
        for node in self._gates_backwards():
            if node.kind == library.inverters[0].name:
                self._resize(node)
            self._connect(node, self._drive_outputs(node))
        for node in flip_flops:
            self._drive_outputs(node)
        for net in nets_of(netlist.inputs):
            self._relieve(net, self.gate_resistance, library.load)

    def _gates_backwards(self) -> list[Node]:
        gates = [node for node in self.netlist.nodes if node.kind != self.library.flip_flop.name]
        driver = {net: node for node in gates for net in nets_of(node.outputs)}
        graph = {node: [driver[net] for net in nets_of(node.inputs) if net in driver] for node in gates}
        try:
            return list(TopologicalSorter(graph).static_order())[::-1]
        except CycleError as error:
            raise ToolError("the mapped netlist has a loop without a register") from error

    def _connect(self, node: Node, tail: float) -> None:
        cell = self.library.cells[node.kind]
        for pin, load in cell.inputs.items():
            if pin != cell.clock:
                self.sinks[node.inputs[pin][0]].append(_Sink(tail, load, node.inputs[pin]))

    def _resize(self, inverter: Node) -> None:
        (source,), (net,) = nets_of(inverter.inputs), nets_of(inverter.outputs)

        def cost(cell: Cell) -> float:
            own = self.price * cell.area + self.gate_resistance * cell.capacitance
            return own + self._plan(net, self.line(cell.name, None)[1], math.inf).cost

        if sum(sink.load for sink in self.sinks[net]) > self.library.load:
            resized = _one_input(min(self.library.inverters, key=cost), source, net)
            inverter.kind, inverter.inputs, inverter.outputs = resized.kind, resized.inputs, resized.outputs

    def _drive_outputs(self, node: Node) -> float:
        tails = [0.0]
        for pin, (net,) in node.outputs.items():
            delay, resistance = self.line(node.kind, pin)
            tails.append(delay + self._relieve(net, resistance, math.inf))
        return max(tails)

    def _relieve(self, net: int, resistance: float, limit: float) -> float:
        """Buffer `net` level by level. Returns the longest path from its driver's output stage."""
        while sum(sink.load for sink in self.sinks[net]) > self.library.load:
            _, direct, buffer, copies = self._plan(net, resistance, limit)
            if not buffer:
                break
            moved, self.sinks[net] = self.sinks[net][direct:], self.sinks[net][:direct]
            for copy in range(copies):
                output, group = next(self.fresh), moved[copy::copies]
                for sink in group:
                    sink.nets[sink.position] = output
                self.netlist.nodes.append(node := _one_input(buffer, net, output))
                delay, per_load = self.line(buffer.name, None)
                self._connect(node, delay + _through(per_load, group))
        return _through(resistance, self.sinks[net])

    def _plan(self, net: int, resistance: float, limit: float) -> _Plan:
        self.sinks[net].sort(key=lambda sink: -sink.tail)
        return min(self._plans(self.sinks[net], resistance, limit), key=lambda plan: plan.cost)

    def _plans(self, sinks: list[_Sink], resistance: float, limit: float) -> Iterator[_Plan]:
        def overload(load: float) -> float:
            return 1e3 * resistance * max(0.0, load - limit)

        total, kept = sum(sink.load for sink in sinks), 0.0
        yield _Plan(_through(resistance, sinks) + overload(total), len(sinks))
        for direct, first_moved in enumerate(sinks[: _MAX_DIRECT + 1]):
            for buffer in self.library.buffers:
                copies = min(_copies(self.library, buffer, total - kept), len(sinks) - direct)
                if (load := kept + copies * buffer.capacitance) < 0.99 * total:
                    delay, per_load = self.line(buffer.name, None)
                    tail = max(sinks[0].tail, first_moved.tail + delay + per_load * (total - kept) / copies)
                    cost = resistance * load + tail + self.price * buffer.area * copies + overload(load)
                    yield _Plan(cost, direct, buffer, copies)
            kept += first_moved.load


def _through(resistance: float, sinks: list[_Sink]) -> float:
    return resistance * sum(sink.load for sink in sinks) + max((sink.tail for sink in sinks), default=0)


def _one_input(cell: Cell, source: int, output: int) -> Node:
    return Node(cell.name, {pin: [source] for pin in cell.inputs}, {pin: [output] for pin in cell.outputs})
