"""Reading and writing Liberty files.

The tools never see a user's files, only one small library written from the cells chosen out of them.
"""

import gzip
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path

from ...base.errors import InputError
from .cells import DELAYS, MAX_INPUTS, SETUPS, SLEWS, Arc, Cell, Table, Tie, truth_table

MAX_BYTES = 256 << 20
"""The limit on one file, once it is decompressed."""

_STRING = r'"[^"]*+"'
_SPACE = r"(?:[\s;\\]++|/\*.*?\*/|//[^\n]*+)*+"
_STATEMENT = re.compile(
    rf"{_SPACE}(?:(?P<end>\}})|(?P<key>\w++)\s*+(?:"
    rf':[ \t]*+(?P<value>{_STRING}|[^;\n"}}]*+)|'
    rf'\((?P<arguments>(?:{_STRING}|[^")]++)*+)\)(?P<opens>{_SPACE}\{{)?))',
    re.DOTALL,
)
_GROUPS = ("library", "lu_table_template", "cell", "ff", "latch", "statetable", "bus", "pin", "timing")
_TABLES = (*DELAYS, *SLEWS, *SETUPS)
_SPECIAL = ("dont_use", "is_isolation_cell", "is_level_shifter", "pad_cell", "always_on")
_ARC_KINDS = ("combinational", "combinational_rise", "combinational_fall", "rising_edge", "setup_rising")
_ROW_VARIABLES = ("input_net_transition", "constrained_pin_transition")
_PICOSECONDS = {"ps": 1.0, "ns": 1e3, "us": 1e6}
_FEMTOFARADS = {"ff": 1.0, "pf": 1e3}


@dataclass
class _Group:
    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["_Group"] = field(default_factory=list)

    def all(self, *kinds: str) -> list["_Group"]:
        return [group for group in self.groups if group.kind in kinds]


def read_bytes(path: Path) -> bytes:
    """The content of a file, gzipped or not."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            data = stream.read(MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged or truncated gzip file") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} holds more than the limit of {MAX_BYTES >> 20} MiB; use an NLDM library")
    return data


def parse_cells(data: bytes, origin: str) -> list[Cell]:
    """The plain gates, full adders and flip-flops of a Liberty file, without those marked dont_use."""
    library = _parse(data.decode("utf-8-sig", errors="replace"), origin)
    cells, where = [], "its units"
    try:
        reader = _CellReader(library)
        for group in library.all("cell"):
            where = f"the cell {group.name[:60]!r}"
            if cell := reader.cell(group):
                cells.append(cell)
    except KeyError as error:
        raise InputError(f"{origin}: cannot read {where}: {str(error)[:60]} is missing or unknown") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: cannot read {where}: {str(error)[:120]}") from error
    return cells


def _parse(text: str, origin: str) -> _Group:
    match = _STATEMENT.match(text)
    if not match or match["key"] != "library" or not match["opens"]:
        raise InputError(f"{origin} is not a Liberty file: it does not start with a library group")
    library = _Group("library", "")
    stack = [library]
    while stack:
        position = match.end()
        if not (match := _STATEMENT.match(text, position)):
            if text.count("{") > text.count("}"):
                raise InputError(f"{origin} is truncated: it ends inside a {stack[-1].kind} group")
            line = text.count("\n", 0, len(text) - len(text[position:].lstrip("; \t\r\n"))) + 1
            raise InputError(f"{origin}, line {line}: not a Liberty statement")
        end, key, value, arguments, opens = match.groups()
        if end:
            stack.pop()
        elif opens:
            group = _Group(key, arguments.strip(' \t"'))
            if key in _GROUPS + _TABLES:
                stack[-1].groups.append(group)
            stack.append(group)
        else:
            stack[-1].attributes[key] = (arguments if value is None else value).strip(' \t\r"')
    return library


def _number(text: str, scale: float = 1.0) -> float:
    if not math.isfinite(value := float(text) * scale):
        raise ValueError(f"{text} is not a finite number")
    return value


def _numbers(text: str, scale: float) -> tuple[float, ...]:
    return tuple(_number(word, scale) for word in re.findall(r'[^\s,"\\]+', text))


def _ties(state: _Group, *, inverted: bool) -> tuple[Tie, ...]:
    """The asynchronous inputs that are a single pin. Where the state is `inverted`, they trade names."""
    kinds, ties = ("clear", "preset"), []
    for written, kind in zip(kinds, kinds[::-1] if inverted else kinds, strict=True):
        if match := re.fullmatch(r"(!?)(\w+)('?)", re.sub(r"[()\s]", "", state.attributes.get(written, ""))):
            ties.append(Tie(kind, match[2], int(bool(match[1]) != bool(match[3]))))
    return tuple(ties)


class _CellReader:
    def __init__(self, library: _Group) -> None:
        time = library.attributes.get("time_unit", "1ns").lower()
        amount, unit = library.attributes.get("capacitive_load_unit", "1,pf").lower().split(",")
        self.ps = _number(time[:-2], _PICOSECONDS[time[-2:]])
        self.ff = _number(amount, _FEMTOFARADS[unit.strip(' "')])
        self.templates = {group.name: group.attributes for group in library.all("lu_table_template")}

    def cell(self, group: _Group) -> Cell | None:
        """None for a cell of a kind that the flow has no use for."""
        pins = {pin.name: pin.attributes for pin in group.all("pin")}
        inputs = [name for name, pin in pins.items() if pin.get("direction") == "input"]
        outputs = {n: pin.get("function", "") for n, pin in pins.items() if pin.get("direction") == "output"}
        if (
            any(group.attributes.get(mark) == "true" for mark in _SPECIAL)
            or group.all("latch", "statetable", "bus")
            or any("three_state" in pin or pin.get("direction") == "inout" for pin in pins.values())
            or not all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in pins)
            or not (1 <= len(inputs) <= MAX_INPUTS and outputs and all(outputs.values()))
        ):
            return None
        clock, ties = None, ()
        for state in group.all("ff"):
            clock, data = (state.attributes.get(key, "").strip("() ") for key in ("clocked_on", "next_state"))
            ties = _ties(state, inverted=data not in inputs)
            inputs = [pin for pin in inputs if pin not in (tie.pin for tie in ties)]
            if sorted(inputs) != sorted((clock, data.lstrip("!"))):
                return None
            pin, function = next(iter(outputs.items()))
            stored = state.name.split(",")[0].strip(' "')
            outputs = {pin: "IQ" if (function.strip("() ") == stored) == (data in inputs) else "IQN"}
        if not clock:
            for function in outputs.values():
                truth_table(function, inputs)
        arcs = tuple(arc for pin in group.all("pin") for arc in self._arcs(pin, {*inputs, *outputs}))
        tables = {(arc.target, name) for arc in arcs for name in arc.tables}
        if not tables >= set(product(outputs, DELAYS + SLEWS)):
            raise ValueError("it lacks delay or transition tables; use an NLDM library")
        if clock and not tables >= set(product(set(inputs) - {clock}, SETUPS)):
            raise ValueError("it lacks a setup time")
        area = _number(group.attributes["area"])
        loads = {name: _number(pins[name]["capacitance"], self.ff) for name in inputs}
        if min(area, *loads.values()) <= 0:
            raise ValueError("its area and capacitances must be positive")
        name = group.name
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            name = f"cell_{name.encode().hex()}"
        functions = {pin: " ".join(function.split()) for pin, function in outputs.items()}
        return Cell(name, area, loads, functions, arcs, clock, ties)

    def _arcs(self, pin: _Group, pins: set[str]) -> Iterator[Arc]:
        for timing in pin.all("timing"):
            kind = timing.attributes.get("timing_type", "combinational")
            sense = timing.attributes.get("timing_sense", "non_unate")
            if kind in _ARC_KINDS and sense in ("positive_unate", "negative_unate", "non_unate"):
                tables = {table.kind: self._table(table) for table in timing.all(*_TABLES)}
                for source in timing.attributes["related_pin"].split():
                    if tables and {source, pin.name} <= pins:
                        yield Arc(source, pin.name, kind, sense, tables)

    def _table(self, group: _Group) -> Table:
        given = self.templates.get(group.name, {}) | group.attributes
        rows, columns, transposed = (0.0,), (0.0,), False
        for axis in (1, 2):
            if variable := given.get(f"variable_{axis}"):
                index = _numbers(given[f"index_{axis}"], self.ff if "capacitance" in variable else self.ps)
                if not index or any(low >= high for low, high in pairwise(index)):
                    raise ValueError(f"an index of {group.kind} does not increase")
                if variable in _ROW_VARIABLES:
                    rows, transposed = index, axis == 2
                else:
                    columns = index
        values, height, width = _numbers(given["values"], self.ps), len(rows), len(columns)
        if len(values) != height * width:
            raise ValueError(f"{group.kind} has {len(values)} values for {height} × {width} indices")
        grid = (
            values[r::height] if transposed else values[r * width : (r + 1) * width] for r in range(height)
        )
        return Table(rows, columns, tuple(grid))


_HEADER = """\
library (cells) {
delay_model : table_lookup;
time_unit : "1ps";
capacitive_load_unit (1,ff);
input_threshold_pct_rise : 50; input_threshold_pct_fall : 50;
output_threshold_pct_rise : 50; output_threshold_pct_fall : 50;
slew_lower_threshold_pct_rise : 10; slew_lower_threshold_pct_fall : 10;
slew_upper_threshold_pct_rise : 90; slew_upper_threshold_pct_fall : 90;
"""
_VARIABLES = {
    "delay": ("input_net_transition", "total_output_net_capacitance"),
    "setup": ("constrained_pin_transition", "related_pin_transition"),
}


def write_liberty(cells: Iterable[Cell], macros: Iterable[Cell] = ()) -> str:
    """A library in ps and fF. Arcs keep their tables and lose their conditions, so the worst applies.

    `macros` are timed, but nothing is mapped to them.
    """
    groups = [*(_cell_lines(cell, False) for cell in cells), *(_cell_lines(cell, True) for cell in macros)]
    body = "".join(f"{line}\n" for lines in groups for line in lines)
    templates = "".join(
        f"lu_table_template ({kind}_{rows}x{columns}) {{ "
        f"variable_1 : {_VARIABLES[kind][0]}; variable_2 : {_VARIABLES[kind][1]}; "
        f"index_1 ({_quoted(range(int(rows)))}); index_2 ({_quoted(range(int(columns)))}); }}\n"
        for kind, rows, columns in sorted(set(re.findall(r"\((delay|setup)_(\d+)x(\d+)\)", body)))
    )
    return f"{_HEADER}{templates}{body}}}\n"


def _cell_lines(cell: Cell, macro: bool) -> Iterator[str]:
    yield f"cell ({cell.name}) {{\n  area : {cell.area:.8g};"
    if cell.clock and not macro:
        (data,) = cell.inputs.keys() - {cell.clock}
        resets = "".join(f' {tie.kind} : "{"!" * tie.level}{tie.pin}";' for tie in cell.ties)
        yield f'  ff (IQ,IQN) {{ clocked_on : "{cell.clock}"; next_state : "{data}";{resets} }}'
        yield from (f"  pin ({tie.pin}) {{ direction : input; capacitance : 0; }}" for tie in cell.ties)
    for pin in (*cell.inputs, *cell.outputs):
        yield f"  pin ({pin}) {{"
        if pin in cell.outputs:
            yield "    direction : output;" + f' function : "{cell.outputs[pin]}";' * (not macro)
        else:
            clock = " clock : true;" * (pin == cell.clock)
            yield f"    direction : input; capacitance : {cell.inputs[pin]:.6g};{clock}"
        for arc in (arc for arc in cell.arcs if arc.target == pin):
            yield f'    timing () {{\n      related_pin : "{arc.source}";'
            yield f"      timing_type : {arc.kind}; timing_sense : {arc.sense};"
            yield from (_table_text(name, table) for name, table in arc.tables.items())
            yield "    }"
        yield "  }"
    yield "}"


def _quoted(numbers: Iterable[float]) -> str:
    return '"' + ", ".join(f"{number:.6g}" for number in numbers) + '"'


def _table_text(name: str, table: Table) -> str:
    # OpenSTA wants two points on each axis.
    slews, loads = (axis if len(axis) > 1 else (0.0, 1.0) for axis in (table.slews, table.loads))
    rows = [row * (len(loads) // len(row)) for row in table.values] * (len(slews) // len(table.slews))
    template = f"{'setup' if name in SETUPS else 'delay'}_{len(slews)}x{len(loads)}"
    return (
        f"      {name} ({template}) {{ index_1 ({_quoted(slews)}); index_2 ({_quoted(loads)}); "
        f"values ({', '.join(map(_quoted, rows))}); }}"
    )
