"""Where a library comes from: the built-in cell table, or Liberty files.

`python -m arkfhe.synth.asic.libraries FILE...` prints the cell table of those files.
"""

import hashlib
import json
import pickle
import sys
import tomllib
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from ...base.cache import cached_build, source_digest
from ...base.errors import InputError
from .cells import DELAYS, SETUPS, SLEWS, Arc, Cell, Library, Table
from .liberty import parse_cells, read_bytes
from .technology import BANNED_CELLS

# The table's planes are fitted where the flow's gates work: at these slews, and these shares of their drive.
_INPUT_SLEWS, _SHARES = (20.0, 40.0, 60.0), (0.2, 0.5, 0.8)


def load_library(
    paths: Sequence[Path | str] = (), dont_use: Sequence[str] = (), *, all_cells: bool = False
) -> Library:
    """The library made of the Liberty files at `paths`, or the built-in table if there are none.

    It lacks the cells whose names match a shell pattern in `dont_use`, and `BANNED_CELLS` unless `all_cells`.
    """
    if isinstance(dont_use, str):
        raise InputError(f"dont_use is a list of patterns; write [{dont_use!r}]")
    if paths:
        cells = list({cell.name: cell for path in paths for cell in _cells_of(Path(path))}.values())
        name = Path(paths[0]).name + (f" with {len(paths) - 1} more" if len(paths) > 1 else "")
    elif all_cells:
        raise InputError("the built-in table lacks the banned cells; with --all-cells, give --liberty too")
    else:
        table = tomllib.loads(Path(__file__).with_name("asap7.toml").read_text(encoding="utf-8"))
        name, cells = "the built-in ASAP7 table", [_from_table(*entry) for entry in table.items()]
    # The table was made without the banned cells, and another library never had them.
    banned = [p for p in BANNED_CELLS if not paths or any(fnmatchcase(cell.name, p) for cell in cells)]
    patterns = [*dict.fromkeys([*(() if all_cells else banned), *dont_use])]
    return Library(name, (c for c in cells if not any(fnmatchcase(c.name, p) for p in patterns)), patterns)


def _cells_of(path: Path) -> list[Cell]:
    data = read_bytes(path)

    def parse_into(folder: Path) -> None:
        (folder / "cells.pickle").write_bytes(pickle.dumps(parse_cells(data, str(path))))

    key = [hashlib.sha256(data).hexdigest(), source_digest("synth/asic/liberty.py", "synth/asic/cells.py")]
    return pickle.loads((cached_build("liberty", key, parse_into) / "cells.pickle").read_bytes())


def _from_table(name: str, entry: dict) -> Cell:
    def plane(constant: float, per_slew: float, per_load: float) -> Table:
        axis = (0.0, 1000.0)
        return Table(
            axis, axis, tuple(tuple(constant + per_slew * s + per_load * c for c in axis) for s in axis)
        )

    clock, arcs = entry.get("clock"), []
    for source, target, sense, *planes in entry["arcs"]:
        names, kind = DELAYS + SLEWS, "rising_edge" if clock else "combinational"
        if target in entry["inputs"]:
            names, kind = SETUPS, "setup_rising"
        tables = {name: plane(*numbers) for name, numbers in zip(names, planes, strict=True)}
        arcs.append(Arc(source, target, kind, f"{sense}_unate", tables))
    return Cell(name, entry["area"], entry["inputs"], entry["outputs"], tuple(arcs), clock)


def cell_table(library: Library) -> str:
    """`library` as TOML, with a plane fitted to the worst of the tables between each two pins."""
    return "\n".join(line for cell in library.cells.values() for line in _table_entry(cell, library))


def _table_entry(cell: Cell, library: Library) -> Iterator[str]:
    def fit(arcs: list[Arc], name: str) -> list[float]:
        columns = _INPUT_SLEWS if name in SETUPS else [share * library.drive[cell.name] for share in _SHARES]
        points = [(slew, column) for slew in _INPUT_SLEWS for column in columns]
        times = [max(arc.tables[name].at(*point) for arc in arcs if name in arc.tables) for point in points]
        plane = np.linalg.lstsq(np.array([(1, *point) for point in points]), np.array(times))[0]
        return [float(f"{coefficient:.3g}") for coefficient in plane]

    yield f"[{cell.name}]\narea = {cell.area}" + f'\nclock = "{cell.clock}"' * bool(cell.clock)
    loads = (f"{pin} = {load - library.wire:.3g}" for pin, load in cell.inputs.items())
    yield "inputs = { " + ", ".join(loads) + " }"
    yield "outputs = { " + ", ".join(f'{pin} = "{logic}"' for pin, logic in cell.outputs.items()) + " }"
    yield "arcs = ["
    for source, target in dict.fromkeys((arc.source, arc.target) for arc in cell.arcs):
        arcs = [arc for arc in cell.arcs if (arc.source, arc.target) == (source, target)]
        senses = {arc.sense.removesuffix("_unate") for arc in arcs}
        planes = [fit(arcs, name) for name in (SETUPS if target in cell.inputs else DELAYS + SLEWS)]
        yield f"  {json.dumps([source, target, senses.pop() if len(senses) == 1 else 'non', *planes])},"
    yield "]\n"


if __name__ == "__main__":
    print(cell_table(load_library(sys.argv[1:])), end="")
