"""Standard cells, and the parts they play in the flow. Units are µm², ps and fF."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations
from typing import NamedTuple

from ...base.errors import InputError
from ...hdl.leaves import Asic, LeafCell
from .technology import WIRE_FF_PER_PIN

DELAYS, SLEWS = ("cell_rise", "cell_fall"), ("rise_transition", "fall_transition")
SETUPS = ("rise_constraint", "fall_constraint")

MAX_INPUTS = 6

_MAPPED_FUNCTIONS = {
    3: ("A B + C", "(A + B) C", "A B + !A C", "A B + B C + A C"),
    4: ("A B + C D", "(A + B) (C + D)"),
    6: ("A B + C D + E F",),
}
"""What ABC is offered beyond two inputs, also inverted. It does not know which paths go on through full
adders, and with three-way ANDs and ORs it makes those a tenth slower to save half a percent of area."""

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


class Tie(NamedTuple):
    """A flip-flop's asynchronous `clear` or `preset`, and the `level` of its `pin` at which it is off."""

    kind: str
    pin: str
    level: int


@dataclass(frozen=True)
class Cell:
    """`inputs` gives capacitances and `outputs` Liberty functions.

    A flip-flop names its `clock`, has one other input, and has the function IQ or, if it inverts, IQN.
    Its `ties` are not among its inputs.
    """

    name: str
    area: float
    inputs: dict[str, float]
    outputs: dict[str, str]
    arcs: tuple[Arc, ...]
    clock: str | None = None
    ties: tuple[Tie, ...] = ()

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


class Library:
    """The cells that the flow uses, chosen from `cells`. Each input's capacitance includes its `wire`.

    They are the smallest flip-flop and full adder, the smallest gate of each function, and each size of
    inverter and buffer that is clearly stronger than the last. Among equal areas the fastest wins.
    `left_out` has the patterns of the cells that were not offered.
    """

    def __init__(
        self, name: str, cells: Iterable[Cell], left_out: Sequence[str] = (), wire: float = WIRE_FF_PER_PIN
    ) -> None:
        self.name, self.left_out, self.wire = name, tuple(left_out), wire
        cells = [replace(c, inputs={p: round(load + wire, 6) for p, load in c.inputs.items()}) for c in cells]
        gates = [cell for cell in cells if not cell.clock and len(cell.outputs) == 1]
        inverters, buffers = (
            [gate for gate in gates if len(gate.inputs) == 1 and gate.truth == (truth,)] for truth in (1, 2)
        )
        needs = {
            "flip-flop with a rising clock and no enable or scan input": [c for c in cells if c.clock],
            "inverter": inverters,
            "buffer": buffers,
            "two-input NAND or NOR": [g for g in gates if len(g.inputs) == 2 and g.truth in ((7,), (1,))],
        }
        for kind, found in needs.items():
            if not found:
                outside = f" outside {' '.join(left_out)}; leave out fewer cells, or" if left_out else ";"
                raise InputError(f"{name} has no {kind}{outside} give --liberty for each file of the library")

        unit = min(inverters, key=lambda cell: (cell.area, -cell.capacitance))
        self.load = 4 * unit.capacitance
        """The load that a module's output is timed with, and the most that its input may present."""
        self.slew = unit.slew(unit.slew(0, self.load), self.load)
        """The slew at a module's inputs and of the clock: that of an inverter with a fan-out of four."""
        self._effort = 2 * self._resistance(unit) * self.load

        cells.sort(key=lambda cell: (cell.area, cell.delay(self.slew, self.load), cell.name))
        self.flip_flop = next(cell for cell in cells if cell.clock)
        self.inverters, self.buffers = self._sizes(inverters), self._sizes(buffers)
        smallest: dict[object, Cell] = {}
        for cell in cells:
            if _is_mapped_to(cell):
                smallest.setdefault((len(cell.inputs), cell.truth), cell)
        self.gates = [self.inverters[0], self.buffers[0], *smallest.values()]
        """What ABC maps to."""
        adder, inverting = next(filter(None, map(_as_full_adder, cells)), (None, False))
        inverter = self.inverters[0]
        self.target = Asic(adder, LeafCell(inverter.name, (*inverter.inputs, *inverter.outputs)), inverting)
        """The form of the Verilog for this library."""
        placed = [cell for cell in cells if adder and cell.name == adder.name]
        used = (*self.inverters, *self.buffers, *self.gates, self.flip_flop, *placed)
        self.cells = {cell.name: cell for cell in used}
        self.other_sizes = [cell for cell in cells if _is_mapped_to(cell) and cell.name not in self.cells]
        """Gates for a flow that sizes them."""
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


@cache
def _mapped_truths(inputs: int) -> set[int]:
    pins = "ABCDEF"[:inputs]
    functions = [form.format(f) for f in _MAPPED_FUNCTIONS.get(inputs, ()) for form in ("{}", "!({})")]
    # Libraries list the pins of the widest gate term by term, and its 720 orders would take a while.
    orders = list(permutations(pins)) if inputs < MAX_INPUTS else [pins]
    return {truth_table(function, order) for function in functions for order in orders}


def _is_mapped_to(cell: Cell) -> bool:
    if cell.clock or len(cell.outputs) != 1:
        return False
    return len(cell.inputs) == 2 or cell.truth[0] in _mapped_truths(len(cell.inputs))


def _as_full_adder(cell: Cell) -> tuple[LeafCell, bool] | None:
    """Its pins, and whether it inverts."""
    if not cell.clock and len(cell.inputs) == 3 and len(cell.outputs) == 2:
        for flip in (0, 0xFF):
            pins = {truth ^ flip: pin for pin, truth in zip(cell.outputs, cell.truth, strict=True)}
            if pins.keys() == {_SUM_OF_THREE, _MAJORITY}:
                return LeafCell(cell.name, (*cell.inputs, pins[_SUM_OF_THREE], pins[_MAJORITY])), bool(flip)
    return None
