"""Standard cells, and the parts they play in the flow. Units are µm², ps and fF."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...base.errors import InputError

DELAYS, SLEWS = ("cell_rise", "cell_fall"), ("rise_transition", "fall_transition")
SETUPS = ("rise_constraint", "fall_constraint")

MAX_INPUTS = 7
_MAX_MAPPED_INPUTS = 4
"""ABC is offered no wider gates: they are slow, and save next to no area."""

_SUM_OF_THREE, _MAJORITY = 0b10010110, 0b11101000


@dataclass(frozen=True)
class Table:
    """A time as a function of the input's slew (rows) and the output's load (columns)."""

    slews: tuple[float, ...]
    loads: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    def at(self, slew: float, load: float) -> float:
        return _on_line(self.slews, [_on_line(self.loads, row, load) for row in self.values], slew)


def _on_line(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """Piecewise linear, and extended past both ends."""
    if len(xs) == 1:
        return ys[0]
    i = min(max(bisect_left(xs, x), 1), len(xs) - 1)
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])


@dataclass(frozen=True)
class Arc:
    """A Liberty timing group. In a setup check, the tables' axes are the data's and the clock's slews."""

    source: str
    target: str
    kind: str
    sense: str
    tables: dict[str, Table]


@dataclass(frozen=True)
class Cell:
    """`inputs` gives capacitances and `outputs` Liberty functions.

    A flip-flop names its `clock`, has one other input, and has the function IQ or, if it inverts, IQN.
    """

    name: str
    area: float
    inputs: dict[str, float]
    outputs: dict[str, str]
    arcs: tuple[Arc, ...]
    clock: str | None = None

    @cached_property
    def truth(self) -> tuple[int, ...]:
        """The truth table of each output of a combinational cell."""
        return tuple(truth_table(function, list(self.inputs)) for function in self.outputs.values())

    def delay(self, slew: float, load: float, output: str | None = None) -> float:
        """The worst of all arcs, or of those to one `output`."""
        return self._worst(DELAYS, slew, load, output)

    def slew(self, slew: float, load: float, output: str | None = None) -> float:
        return self._worst(SLEWS, slew, load, output)

    def setup(self, slew: float) -> float:
        return self._worst(SETUPS, slew, slew, None)

    def _worst(self, names: Sequence[str], slew: float, load: float, target: str | None) -> float:
        arcs = (arc for arc in self.arcs if target in (arc.target, None))
        return max(arc.tables[name].at(slew, load) for arc in arcs for name in names if name in arc.tables)

    @property
    def capacitance(self) -> float:
        return max(self.inputs.values())


def truth_table(function: str, pins: Sequence[str]) -> int:
    """Bit r is the value of a Liberty `function` when pin k has bit k of r. ValueError if it is malformed."""
    rows = range(1 << len(pins))
    ones = (1 << len(rows)) - 1
    values = {pin: sum((row >> k & 1) << row for row in rows) for k, pin in enumerate(pins)}
    values |= {"0": 0, "1": ones}
    tokens = ["", *reversed(re.findall(r"\w+|\S", function))]

    def accept(*symbols: str) -> bool:
        return tokens[-1] in symbols and bool(tokens.pop())

    def factor() -> int:
        if accept("!"):
            return ones ^ factor()
        if tokens[-1] in values:
            value = values[tokens.pop()]
        elif not (accept("(") and (value := disjunction()) >= 0 and accept(")")):
            raise ValueError(f"{function!r} is not a function of {', '.join(pins)}")
        while accept("'"):
            value ^= ones
        return value

    def parity() -> int:
        value = factor()
        while accept("^"):
            value ^= factor()
        return value

    def conjunction() -> int:
        value = parity()
        while accept("*", "&") or tokens[-1] not in ("+", "|", ")", ""):
            value &= parity()
        return value

    def disjunction() -> int:
        value = conjunction()
        while accept("+", "|"):
            value |= conjunction()
        return value

    result = disjunction()
    if tokens[-1]:
        raise ValueError(f"{function!r} has an unmatched parenthesis")
    return result


@dataclass(frozen=True)
class FullAdder:
    """A full-adder cell. ASAP7's is `inverting`: both outputs are complemented."""

    cell: Cell
    sum: str
    carry: str
    inverting: bool


@dataclass(frozen=True)
class Selector:
    """An AND-OR-invert cell with three terms. `terms` has the pins of each, two or more."""

    cell: Cell
    terms: tuple[tuple[str, ...], ...]


class Library:
    """The cells that the flow uses, chosen from `cells`.

    They are the smallest flip-flop, full adder and selector, the smallest gate of each function, and each
    size of inverter and buffer that is clearly stronger than the last. Among equal areas the fastest wins.
    """

    def __init__(self, name: str, cells: Iterable[Cell]) -> None:
        self.name, cells = name, list(cells)
        gates = [cell for cell in cells if not cell.clock and len(cell.outputs) == 1]
        inverters, buffers = (
            [gate for gate in gates if len(gate.inputs) == 1 and gate.truth == (truth,)] for truth in (1, 2)
        )
        needs = {
            "flip-flop that has only a rising clock, a data input and outputs": [c for c in cells if c.clock],
            "inverter": inverters,
            "buffer": buffers,
            "two-input NAND or NOR": [g for g in gates if len(g.inputs) == 2 and g.truth in ((7,), (1,))],
        }
        for kind, found in needs.items():
            if not found:
                raise InputError(f"{name} has no {kind}; give --liberty for each file of the library")

        unit = min(inverters, key=lambda cell: (cell.area, -cell.capacitance))
        self.load = 4 * unit.capacitance
        """The load that a module's output is timed with, and the most that its input may present."""
        self.slew = unit.slew(unit.slew(0, self.load), self.load)
        """The slew at a module's inputs and of the clock: that of an inverter with a fan-out of four."""
        self._effort = 2 * self._resistance(unit) * self.load

        cells.sort(key=lambda cell: (cell.area, cell.delay(self.slew, self.load), cell.name))
        self.flip_flop = next(cell for cell in cells if cell.clock)
        self.full_adder = next(filter(None, map(_as_full_adder, cells)), None)
        self.selector = next(filter(None, map(_as_selector, cells)), None)
        self.inverters, self.buffers = self._sizes(inverters), self._sizes(buffers)
        smallest: dict[object, Cell] = {}
        for cell in cells:
            if not cell.clock and len(cell.outputs) == 1 and 1 < len(cell.inputs) <= _MAX_MAPPED_INPUTS:
                smallest.setdefault((len(cell.inputs), cell.truth), cell)
        self.gates = [self.inverters[0], self.buffers[0], *smallest.values()]
        """What ABC maps to."""
        placed = [role.cell for role in (self.full_adder, self.selector) if role]
        used = (*self.inverters, *self.buffers, *self.gates, self.flip_flop, *placed)
        self.cells = {cell.name: cell for cell in used}
        self.drive = {name: self._drive(cell) for name, cell in self.cells.items()}
        """The most that each cell may drive: what slows it as a fan-out of eight slows an inverter."""

    def _resistance(self, cell: Cell) -> float:
        """Delay per load, measured where a cell of this size works."""
        load = 4 * max(cell.capacitance, self.load)
        return max(1e-6, (cell.delay(self.slew, 2 * load) - cell.delay(self.slew, load)) / load)

    def _drive(self, cell: Cell) -> float:
        return max(self.load, self._effort / self._resistance(cell))

    def _sizes(self, cells: Iterable[Cell]) -> list[Cell]:
        sizes: list[Cell] = []
        for cell in sorted(cells, key=lambda cell: (cell.area, self._resistance(cell), cell.name)):
            stronger = sizes and self._drive(cell) > 1.3 * self._drive(sizes[-1])
            if not sizes or (stronger and cell.capacitance <= self.load):
                sizes.append(cell)
        return sizes


def _as_full_adder(cell: Cell) -> FullAdder | None:
    if not cell.clock and len(cell.inputs) == 3 and len(cell.outputs) == 2:
        for flip in (0, 0xFF):
            pins = {truth ^ flip: pin for pin, truth in zip(cell.outputs, cell.truth, strict=True)}
            if pins.keys() == {_SUM_OF_THREE, _MAJORITY}:
                return FullAdder(cell, pins[_SUM_OF_THREE], pins[_MAJORITY], bool(flip))
    return None


def _as_selector(cell: Cell) -> Selector | None:
    if cell.clock or len(cell.inputs) < 6 or len(cell.outputs) != 1:
        return None
    terms: list[int] = []
    for row in range(1 << len(cell.inputs)):
        covered, low = any(row & term == term for term in terms), not cell.truth[0] >> row & 1
        if covered and not low:
            return None
        if low and not covered:
            terms.append(row)
    pins = tuple(tuple(pin for k, pin in enumerate(cell.inputs) if term >> k & 1) for term in terms)
    fits = len(pins) == 3 and min(map(len, pins)) > 1 and sorted(sum(pins, ())) == sorted(cell.inputs)
    return Selector(cell, pins) if fits else None
