"""Flip-flops as library cells.

ASAP7's flip-flop inverts. Yosys would put an inverter behind each; here the stages of a shift register
alternate in polarity instead, and need none. No register is moved, added or removed.
"""

from dataclasses import replace

from .cells import Cell
from .netlist import Netlist, Node

_REGISTERS = ("$dff", "$dffe")


def map_registers(netlist: Netlist, flip_flop: Cell) -> Netlist:
    """The same circuit, cycle for cycle, with `flip_flop` for each stored bit."""
    fresh, ((output, function),) = netlist.fresh_nets(), flip_flop.outputs.items()
    inverts = function == "IQN"
    nodes = [node for node in netlist.nodes if node.kind not in _REGISTERS]
    pending = {
        q: (node, d)
        for node in netlist.nodes
        if node.kind in _REGISTERS
        for d, q in zip(node.inputs["D"], node.outputs["Q"], strict=True)
    }
    stored: dict[int, tuple[int, bool]] = {}
    """For a register's bit, the output of its flip-flop, and whether that is the complement."""

    def gate(kind: str, result: int, **inputs: int) -> int:
        nodes.append(Node(kind, {pin: [net] for pin, net in inputs.items()}, {"Y": [result]}))
        return result

    def store(q: int, register: Node, d: int) -> None:
        (data, complemented), held = stored.get(d, (d, False)), next(fresh)
        if register.kind == "$dffe":
            kept = gate("$_NOT_", next(fresh), A=held) if inverts else held
            low, high = (kept, data) if register.flag("EN_POLARITY") else (data, kept)
            data = gate("$_MUX_", next(fresh), A=low, B=high, S=register.inputs["EN"][0])
        (clock,) = register.inputs["CLK"]
        inputs = {pin: [clock if pin == flip_flop.clock else data] for pin in flip_flop.inputs}
        inputs |= {tie.pin: [tie.level] for tie in flip_flop.ties}
        nodes.append(Node(flip_flop.name, inputs, {output: [held]}))
        stored[q] = held, complemented != inverts
        gate("$_NOT_" if stored[q][1] else "$_BUF_", q, A=held)

    while pending:
        chain = [pending.popitem()]
        while (earlier := chain[-1][1][1]) in pending:
            chain.append((earlier, pending.pop(earlier)))
        for q, (register, d) in reversed(chain):
            store(q, register, d)
    return replace(netlist, nodes=nodes)
