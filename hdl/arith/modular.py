"""Modular addition and subtraction of residues in [0, q). Combinational."""

from typing import Any

from amaranth.hdl import Mux, signed

from ..module import Circuit


def add_if_negative(m: Circuit, value: Any, q: Any, name: str) -> Any:
    """`value` in [−q, q), brought into [0, q)."""
    value = m.wire(value, name, signed(len(q) + 1))
    return (value[:-1] + Mux(value[-1], q, 0))[: len(q)]


def subtract_if_possible(m: Circuit, value: Any, q: Any, name: str) -> Any:
    """`value` in [0, 2q), brought into [0, q)."""
    value = m.wire(value, name, len(q) + 1)
    less = m.wire(value - q, f"{name}_less_q", len(q) + 1)
    return Mux(less[-1], value[:-1], less[:-1])


def modular_add(m: Circuit, a: Any, b: Any, q: Any) -> Any:
    return subtract_if_possible(m, a + b, q, "sum")


def modular_subtract(m: Circuit, a: Any, b: Any, q: Any) -> Any:
    return add_if_negative(m, a - b, q, "difference")
