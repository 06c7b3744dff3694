"""Building bit-level logic for ABC to map."""

from collections.abc import Iterator
from functools import reduce
from itertools import zip_longest

from .cells import Library
from .netlist import Node

Literal = int
"""Twice a net, plus 1 for its complement. `literal ^ 1` negates it."""

FALSE, TRUE = 0, 1


def literal_of(net: int) -> Literal:
    return net if net <= 1 else 2 * net


class Gates:
    """Collects generic gates in `nodes`. Constants are folded and equal gates are shared."""

    def __init__(self, fresh: Iterator[int], library: Library) -> None:
        self.fresh, self.adder, self.selector = fresh, library.full_adder, library.selector
        self.nodes: list[Node] = []
        self._known: dict[tuple[str | int, ...], int] = {}

    def _gate(self, kind: str, *nets: int) -> int:
        if (kind, *nets) not in self._known:
            self._known[kind, *nets] = output = next(self.fresh)
            inputs = {pin: [net] for pin, net in zip("AB", nets, strict=False)}
            self.nodes.append(Node(kind, inputs, {"Y": [output]}))
        return self._known[kind, *nets]

    def net(self, literal: Literal) -> int:
        """A net that carries `literal`."""
        if literal <= TRUE:
            return literal
        return self._gate("$_NOT_", literal >> 1) if literal & 1 else literal >> 1

    def drive(self, net: int, literal: Literal) -> None:
        self.nodes.append(Node("$_BUF_", {"A": [self.net(literal)]}, {"Y": [net]}))

    def both(self, a: Literal, b: Literal) -> Literal:
        a, b = sorted((a, b))
        if a == FALSE or a == b ^ 1:
            return FALSE
        if a in (TRUE, b):
            return b
        if a & b & 1:
            return 2 * self._gate("$_NOR_", a >> 1, b >> 1)
        if (a | b) & 1:
            kept, negated = (b, a) if a & 1 else (a, b)
            return 2 * self._gate("$_ANDNOT_", kept >> 1, negated >> 1)
        return 2 * self._gate("$_AND_", a >> 1, b >> 1)

    def either(self, *literals: Literal) -> Literal:
        return reduce(self.both, (literal ^ 1 for literal in literals)) ^ 1

    def differ(self, a: Literal, b: Literal) -> Literal:
        a, b = sorted((a, b))
        if a <= TRUE:
            return b ^ a
        if a >> 1 == b >> 1:
            return a ^ b
        return 2 * self._gate("$_XOR_", a >> 1, b >> 1) ^ (a ^ b) & 1

    def choose(self, condition: Literal, then: Literal, otherwise: Literal) -> Literal:
        return self.either(self.both(condition, then), self.both(condition ^ 1, otherwise))

    def select(self, *terms: tuple[Literal, Literal]) -> Literal:
        """The OR of three ANDs, from the library's selector if it has one and no input is constant.

        A spare pin repeats the second input of its term.
        """
        if not self.selector or min(map(min, terms)) <= TRUE:
            return self.either(*(self.both(*term) for term in terms))
        inputs, output, cell = {}, next(self.fresh), self.selector.cell
        for pins, term in zip(self.selector.terms, terms, strict=True):
            inputs |= {pin: [self.net(x)] for pin, x in zip_longest(pins, term, fillvalue=term[1])}
        self.nodes.append(Node(cell.name, inputs, {pin: [output] for pin in cell.outputs}))
        return 2 * output ^ 1

    def add_two(self, a: Literal, b: Literal) -> tuple[Literal, Literal]:
        """The sum and the carry. The sum reuses the carry's gate, which makes it smaller than an XOR."""
        carry = self.both(a, b)
        return self.both(self.either(a, b), carry ^ 1), carry

    def add_three(self, a: Literal, b: Literal, c: Literal, *, flip: int) -> tuple[Literal, Literal]:
        """The sum and the carry, from the library's full adder if it has one and no input is constant.

        Complementing all inputs of a full adder complements both outputs; with `flip`, the cell gets them so.
        """
        if not self.adder or min(a, b, c) <= TRUE:
            odd = self.differ(a, b)
            return self.differ(odd, c), self.either(self.both(a, b), self.both(odd, c))
        total, carry, adder = next(self.fresh), next(self.fresh), self.adder
        inputs = {pin: [self.net(x ^ flip)] for pin, x in zip(adder.cell.inputs, (a, b, c), strict=True)}
        self.nodes.append(Node(adder.cell.name, inputs, {adder.sum: [total], adder.carry: [carry]}))
        flip ^= adder.inverting
        return 2 * total ^ flip, 2 * carry ^ flip
