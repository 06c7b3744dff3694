"""The rows of a product, with one factor recoded into radix-4 digits from −1 to 2.

That halves the rows, as Booth's recoding does. But Booth's digits also include −2, which costs an XOR in
every bit of every row. With three nonzero digits, a bit is one AND-OR gate. The price is a carry chain along
the recoded factor: a pair of its bits plus their carry, from 0 to 4, hands 4 on if it is 3 or more.
"""

from collections.abc import Iterator
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value

from ..leaves import INVERTER
from ..module import Circuit
from .prefix import carries


class Row(NamedTuple):
    """A digit times the multiplicand is bits + minus − minus·2^len(bits), as −x is its complement plus 1."""

    bits: Value
    minus: Value


def rows(m: Circuit, x: Value, y: Value, name: str) -> Iterator[Row]:
    """x·y is the sum of row k times 4^k. Both are unsigned, and y is recoded."""
    digits = len(y) // 2 + 1
    y = m.wire(y, f"{name}_recoded", 2 * digits)
    low, high = m.wire(y[::2], f"{name}_low"), m.wire(y[1::2], f"{name}_high")
    three = m.wire(low & high, f"{name}_three")
    carry = Cat(Const(0, 1), carries(m, three, high, f"{name}_digit", sparseness=0)[:-1])
    odd = m.wire(low ^ carry, f"{name}_odd")
    one = m.wire(odd & ~high, f"{name}_one")
    two = m.wire(~odd & (low ^ high), f"{name}_two")
    minus = m.wire(odd & high, f"{name}_minus")

    (inverted,) = m.place_leaf(INVERTER, f"{name}_complement", ("y",), a=x)
    (x,) = m.place_leaf(INVERTER, f"{name}_multiplicand", ("y",), a=inverted)
    twice, complement = Cat(Const(0, 1), x), Cat(inverted, Const(1, 1))
    for k in range(digits):
        row = Mux(one[k], x, 0) | Mux(two[k], twice, 0)
        # The last digit takes only the carry and at most one bit, so it is never negative.
        if k == digits - 1:
            yield Row(m.wire(row, f"{name}_row{k}"), Const(0, 0))
        else:
            yield Row(m.wire(row | Mux(minus[k], complement, 0), f"{name}_row{k}"), minus[k])
