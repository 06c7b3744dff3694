"""Modular addition and subtraction of residues in [0, q). Combinational."""

from amaranth.hdl import Mux, Value

from ..module import Circuit
from .sums import Sum, add, new_sum


def add_if_negative(m: Circuit, value: Value, q: Value, name: str) -> Value:
    """`value` in [−q, q), brought into [0, q). It is in two's complement, with one bit more than q."""
    return add(m, value[:-1], Mux(value[-1], q, 0), len(q), name)


def subtract_if_possible(total: Sum, q: Value) -> Value:
    """`total` in [0, 2q), brought into [0, q). It has one bit more than q.

    In gates, the difference does not wait for the sum: each has its own adder behind the carry-save form.
    """
    value = total.result()
    total.add(q, negative=True)
    less = total.result()
    return Mux(less[-1], value[:-1], less[:-1])


def modular_add(m: Circuit, a: Value, b: Value, q: Value) -> Value:
    total = new_sum(m, len(q) + 1, "sum")
    total.add(a)
    total.add(b)
    return subtract_if_possible(total, q)


def modular_subtract(m: Circuit, a: Value, b: Value, q: Value) -> Value:
    return add_if_negative(m, add(m, a, b, len(q) + 1, "difference", negative=True), q, "difference_plus_q")
