"""Netlists, of Yosys's word-level operators or of library cells.

A net is a number, as in Yosys's JSON. Nets 0 and 1 are the constants.
"""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

from ...base.errors import ToolError

Pins = dict[str, list[int]]

CLOCK = "clk"


@dataclass(eq=False)
class Node:
    """An operator, a cell, or an instance of a module that Yosys has not read, with all pins as `inputs`."""

    kind: str
    inputs: Pins
    outputs: Pins
    parameters: dict[str, Any] = field(default_factory=dict)

    def flag(self, parameter: str) -> bool:
        return "1" in self.parameters[parameter]


def nets_of(pins: Pins) -> Iterator[int]:
    return chain.from_iterable(pins.values())


@dataclass
class Netlist:
    inputs: Pins
    outputs: Pins
    nodes: list[Node]

    def net_count(self) -> int:
        """One more than the highest net."""
        everywhere = chain([self.inputs, self.outputs], *((node.inputs, node.outputs) for node in self.nodes))
        return 1 + max(chain([1], *map(nets_of, everywhere)))

    def fresh_nets(self) -> Iterator[int]:
        return count(self.net_count())

    def readers(self) -> Counter[int]:
        """How many pins and output ports read each net."""
        return Counter(chain(nets_of(self.outputs), *(nets_of(node.inputs) for node in self.nodes)))


def read_json(path: Path, module: str) -> Netlist:
    """Undefined bits read as 0."""

    def nets(bits: list[Any]) -> list[int]:
        return [bit if type(bit) is int else int(bit == "1") for bit in bits]

    try:
        found = json.loads(path.read_bytes())["modules"][module]
    except (OSError, ValueError, KeyError) as error:
        raise ToolError(f"Yosys left no netlist of {module}; its logs are in {path.parent}") from error
    netlist = Netlist({}, {}, [])
    for name, port in found["ports"].items():
        (netlist.inputs if port["direction"] == "input" else netlist.outputs)[name] = nets(port["bits"])
    for cell in found["cells"].values():
        node, directions = Node(cell["type"], {}, {}, cell["parameters"]), cell.get("port_directions", {})
        for pin, bits in cell["connections"].items():
            (node.outputs if directions.get(pin) == "output" else node.inputs)[pin] = nets(bits)
        netlist.nodes.append(node)
    return netlist


def to_json(netlist: Netlist, module: str) -> str:
    def bits(nets: list[int]) -> list[int | str]:
        return [net if net > 1 else str(net) for net in nets]

    ports = {
        name: {"direction": direction, "bits": bits(nets)}
        for direction, pins in (("input", netlist.inputs), ("output", netlist.outputs))
        for name, nets in pins.items()
    }
    cells = {
        f"$node{index}": {
            "type": node.kind,
            "parameters": node.parameters,
            "connections": {pin: bits(nets) for pin, nets in (node.inputs | node.outputs).items()},
        }
        for index, node in enumerate(netlist.nodes)
    }
    return json.dumps({"modules": {module: {"ports": ports, "cells": cells}}})


def to_verilog(netlist: Netlist, module: str) -> str:
    """A netlist of library cells as structural Verilog."""
    names, assignments = {0: "1'b0", 1: "1'b1"}, []
    lines = [f"module {module} ({', '.join(netlist.inputs | netlist.outputs)});"]
    for direction, pins in (("input", netlist.inputs), ("output", netlist.outputs)):
        for port, nets in pins.items():
            lines.append(f"  {direction} [{len(nets) - 1}:0] {port};")
            for index, net in enumerate(nets):
                if names.setdefault(net, f"{port}[{index}]") != f"{port}[{index}]":
                    assignments.append(f"  assign {port}[{index}] = {names[net]};")
    cells = []
    for index, node in enumerate(netlist.nodes):
        pins = node.inputs | node.outputs
        for net in nets_of(pins):
            if net not in names:
                names[net] = f"n{net}"
                lines.append(f"  wire n{net};")
        connections = ", ".join(f".{pin}({names[net]})" for pin, (net,) in pins.items())
        cells.append(f"  {node.kind} g{index} ({connections});")
    return "\n".join([*lines, *cells, *assignments, "endmodule\n"])
