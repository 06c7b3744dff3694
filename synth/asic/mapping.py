"""From Verilog to library cells, with Yosys and its ABC."""

from collections.abc import Iterable
from pathlib import Path

from ...base.errors import ToolError
from ..tools import run_yosys
from .buffering import insert_buffers
from .cells import Library
from .liberty import write_liberty
from .netlist import Netlist, read_json, to_json
from .registers import map_registers

LOGIC = "logic_cells"
"""The name of a mapped module."""

# Resets stay logic, so that registers are of two kinds only.
_ELABORATE = """
read_liberty -lib cells.lib
read_verilog design.v
hierarchy -top {top}
proc
flatten -noscopeinfo
opt_expr
opt_merge
opt_clean
opt_dff -nosdff
wreduce
opt_clean -purge
json -o words.json {top}
"""

_MAP = """
read_liberty -lib cells.lib
read_json lowered.json
alumacc
techmap
opt_expr
opt_clean -purge
abc -genlib gates.genlib -script map.abc
techmap -map constants.v
opt_clean -purge
json -o mapped.json {top}
"""

# Only mapping, to within a quarter of the least delay. Restructuring would trade the adders' shape for area,
# as ABC cannot time a path through the full adders.
ABC_MAPPING = "strash; &get -n; &nf -R 25; &put"

_CONSTANTS = """
module ZERO (output Y); assign Y = 1'b0; endmodule
module ONE (output Y); assign Y = 1'b1; endmodule
"""


def elaborate(folder: Path, modules: Iterable[str], top: str, library: Library) -> Netlist:
    """The word-level netlist of `top`. Instances of the Verilog `modules` are inlined and others are kept.

    Leaves the library in cells.lib.
    """
    (folder / "cells.lib").write_text(write_liberty(library.cells.values()))
    (folder / "design.v").write_text("".join(modules))
    run_yosys(folder, "elaborate", _ELABORATE.format(top=top))
    netlist = read_json(folder / "words.json", top)
    (folder / "words.json").unlink()
    return netlist


def map_to_cells(folder: Path, netlist: Netlist, library: Library) -> Netlist:
    """A netlist that was elaborated in `folder` and has no children, as buffered library cells."""
    (folder / "gates.genlib").write_text(_genlib(library))
    (folder / "constants.v").write_text(_CONSTANTS)
    (folder / "map.abc").write_text(f"{ABC_MAPPING}\n")
    (folder / "lowered.json").write_text(to_json(map_registers(netlist, library.flip_flop), LOGIC))
    run_yosys(folder, "map", _MAP.format(top=LOGIC))
    mapped = read_json(folder / "mapped.json", LOGIC)
    if unmapped := {node.kind for node in mapped.nodes} - library.cells.keys():
        raise ToolError(f"Yosys left {', '.join(sorted(unmapped))} unmapped; its log is {folder / 'map.log'}")
    for name in ("lowered.json", "mapped.json"):
        (folder / name).unlink()
    insert_buffers(mapped, library)
    return mapped


def _genlib(library: Library) -> str:
    """ABC's own format: each gate as a sum of minterms, with one delay."""
    lines = ["GATE ZERO 0 Y=CONST0;", "GATE ONE 0 Y=CONST1;"]
    for cell in library.gates:
        (output,), (truth,) = cell.outputs, cell.truth
        minterms = (
            "*".join("!" * (~row >> k & 1) + pin for k, pin in enumerate(cell.inputs))
            for row in range(truth.bit_length())
            if truth >> row & 1
        )
        delay = f"{cell.delay(library.slew, library.load / 2):.4g}"
        lines.append(
            f"GATE {cell.name} {cell.area / library.gates[0].area:.5g} {output}={'+'.join(minterms)};"
        )
        lines += [f"  PIN {pin} UNKNOWN 1 999 {delay} 0 {delay} 0" for pin in cell.inputs]
    return "\n".join(lines) + "\n"


def cell_area(netlist: Netlist, library: Library) -> float:
    return sum(library.cells[node.kind].area for node in netlist.nodes)
