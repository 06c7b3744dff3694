"""Area and timing of a machine's units, and the chip's area in the rows of the paper's Table IV.

Each distinct module goes through these steps once, and is then counted as often as it is placed:

1. Yosys reads the Verilog of its ASIC target (`mapping.py`), and its children are cut out.
2. Its registers become flip-flops (`registers.py`).
3. Yosys and ABC map the gates to the library, and overloaded nets are buffered (`buffering.py`).
4. OpenSTA times the cells (`timing.py`).
5. The children are put back, with buffer trees and the paths between them (`hierarchy.py`, `synthesis.py`).
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ...arch import paper
from ...arch.encoding import slot_counts
from ...arch.isa import PORTS, Memory
from ...arch.machine import Machine
from ...base.arguments import exact
from ...base.progress import Progress, quiet
from ...hdl.catalogue import UNITS, unit_named
from ...hdl.cluster.banks import Banks
from ...hdl.cluster.memories import all_ports
from ...hdl.module import Module
from ..tools import OPENSTA_REMEDY, find_opensta
from .cells import Library
from .libraries import load_library
from .synthesis import Size, Synthesized, synthesize
from .technology import RAM_UM2_PER_BIT, UTILISATION

_UM2_PER_MM2 = 1e6

# The paper's NoC gives each cluster a vector each way, as a port gives a memory. In the floorplan of `ark`
# the other three clusters are 9.5, 9.5 and 19 mm away.
_LINK_MM = (9.5 + 9.5 + 19) / 3
_LINK_MM2_PER_BIT_MM = paper.COMPONENTS["noc"].area_mm2 / paper.CLUSTERS / (paper.LANES * 64) / _LINK_MM


@dataclass(frozen=True)
class UnitEstimate:
    """One unit. `cell_area_mm2` is its logic, including the `fan_out_area_mm2` of buffers between modules.

    `critical_path_ps` is the shortest clock period with a flip-flop outside each port, and `critical_block`
    holds the longest path between the unit's own registers. Both are None without OpenSTA.
    """

    cell_area_mm2: float
    fan_out_area_mm2: float
    ram_bits: int
    ram_area_mm2: float
    placed_area_mm2: float
    critical_path_ps: float | None
    critical_block: str | None


@dataclass(frozen=True)
class Component:
    """A row of Table IV, for the whole chip. Cells are synthesized, RAM is modelled, the rest quoted."""

    cell_area_mm2: float
    ram_area_mm2: float
    quoted_area_mm2: float

    @property
    def placed_area_mm2(self) -> float:
        return self.cell_area_mm2 / UTILISATION + self.ram_area_mm2 + self.quoted_area_mm2


@dataclass(frozen=True)
class Estimate:
    """`timing_remedy` is set without OpenSTA. `components` has the rows that the `units` account for.

    With the chip it also has `control`, which the paper does not list: sequencers, operand multiplexers, the
    instruction path and the DMA engine. `dont_use` has the patterns of the cells that were left out. A key
    generator has the row `keygen`.
    """

    library: str
    units: dict[str, UnitEstimate]
    components: dict[str, Component]
    timing_remedy: str | None
    dont_use: tuple[str, ...]
    wire_ff_per_pin: float


@exact
def estimate(
    machine: Machine,
    units: Sequence[str] = tuple(UNITS),
    *,
    liberty: Sequence[Path | str] = (),
    progress: Progress = quiet,
    dont_use: Sequence[str] = (),
    all_cells: bool = False,
) -> Estimate:
    """Synthesize and time `units`, with the `liberty` files or else the built-in ASAP7 table.

    Cells that match a shell pattern in `dont_use` are left out, as are those that OpenROAD bans from ASAP7,
    unless `all_cells`. Raises InputError for an unknown unit or an unusable library, and ToolError if a
    tool fails.
    """
    tops, rows = {name: unit_named(name, machine) for name in units}, _rows(machine)
    if "chip" not in tops:
        wanted = {*tops, *(rows.keys() - {"noc", "hbm"} if "cluster" in tops else ())}
        rows = {name: modules for name, modules in rows.items() if name in wanted}
    library, timed = load_library(liberty, dont_use, all_cells=all_cells), find_opensta() is not None
    results = synthesize([*tops.values(), *chain(*rows.values())], library, progress)
    sizes = _sizes(rows, results)
    if "chip" in tops:
        sizes["control"] = results[tops["chip"]].size - sum(sizes.values(), Size())
    return Estimate(
        library.name,
        {name: _unit_estimate(results[top], library, timed) for name, top in tops.items()},
        {name: _component(name, size, machine) for name, size in sizes.items()},
        None if timed else OPENSTA_REMEDY,
        library.left_out,
        library.wire,
    )


@exact
def chip_area(machine: Machine, *, liberty: Sequence[Path | str] = (), progress: Progress = quiet) -> float:
    """The footprint in mm² of the rows of Table IV, for sweeps.

    Only the units and memories that differ from those of an earlier call are synthesized. The `control` row
    of `estimate` is left out, since it needs the whole chip. `of_twist` and `limb_wise` add no hardware.
    """
    rows = _rows(machine)
    sizes = _sizes(rows, synthesize(list(chain(*rows.values())), load_library(liberty), progress))
    return sum(_component(name, size, machine).placed_area_mm2 for name, size in sizes.items())


@exact
def component_areas(
    machine: Machine, *, liberty: Sequence[Path | str] = (), progress: Progress = quiet
) -> dict[str, float]:
    """The footprint in mm² of each of the chip's `Estimate.components`."""
    components = estimate(machine, ["chip"], liberty=liberty, progress=progress).components
    return {name: component.placed_area_mm2 for name, component in components.items()}


def _rows(machine: Machine) -> dict[str, dict[Module, int]]:
    """The modules behind each row of Table IV, and how many of each the chip has."""
    clusters, width = machine.clusters, machine.lanes * machine.word_bits
    memories: dict[str, Counter[Module]] = {"register_files": Counter(), "scratchpad": Counter()}
    for memory, slots in slot_counts(machine).items():
        rows = machine.chunk_rows if memory == Memory.NOC else machine.rows
        memories[_row_of(memory)][Banks(width, rows, slots, len(all_ports(machine)[memory]))] += clusters
    copies = {
        "bconvu": clusters,
        "nttu": clusters,
        "autou": clusters,
        "madu": machine.madus * clusters,
        "noc": 1,
    }
    found = {name: Counter[Module]({unit_named(name, machine): n}) for name, n in copies.items()} | memories
    listed: dict[str, dict[Module, int]] = {name: found.get(name, {}) for name in paper.COMPONENTS}
    if machine.key_generator:
        listed["keygen"] = {unit_named("keygen", machine): clusters}
    return listed


def _row_of(memory: Memory) -> str:
    return "scratchpad" if memory == Memory.SCRATCHPAD else "register_files"


def _port_wires(machine: Machine, row: str) -> float:
    """The mm² of wire for the ports beyond the paper's, at the price of its NoC for each bit and millimetre.

    A memory is a square, and a bit runs from its middle to the bit's own slice: half a side on average.
    """
    bit_mm = 0.0
    for memory, ports in machine.ports.items():
        if _row_of(memory) == row:
            ram = slot_counts(machine)[memory] * machine.degree * machine.word_bits * RAM_UM2_PER_BIT
            bits = (len(ports) - len(PORTS[memory])) * machine.lanes * machine.word_bits
            bit_mm += bits * math.sqrt(ram / _UM2_PER_MM2) / 2
    return machine.clusters * bit_mm * _LINK_MM2_PER_BIT_MM


def _sizes(rows: dict[str, dict[Module, int]], results: dict[Module, Synthesized]) -> dict[str, Size]:
    return {
        name: sum((copies * results[module].size for module, copies in modules.items()), Size())
        for name, modules in rows.items()
    }


def _unit_estimate(result: Synthesized, library: Library, timed: bool) -> UnitEstimate:
    cells, ram = result.size.cell_area / _UM2_PER_MM2, result.size.ram_area / _UM2_PER_MM2
    return UnitEstimate(
        cell_area_mm2=cells,
        fan_out_area_mm2=result.size.tree_area / _UM2_PER_MM2,
        ram_bits=result.size.ram_bits,
        ram_area_mm2=ram,
        placed_area_mm2=cells / UTILISATION + ram,
        critical_path_ps=round(result.critical_path(library), 1) if timed else None,
        critical_block=result.slowest if timed else None,
    )


def _component(name: str, size: Size, machine: Machine) -> Component:
    quoted = _port_wires(machine, name)
    if name == "hbm":
        quoted = paper.COMPONENTS[name].area_mm2 * machine.hbm_bytes_per_cycle / paper.HBM_BYTES_PER_CYCLE
    elif name in ("nttu", "autou", "noc"):
        # The number and the length of long wires both grow with the lanes. All of the paper's NoC counts.
        wires = paper.COMPONENTS[name].area_mm2 - (paper.LOGIC[name].area_mm2 if name != "noc" else 0)
        quoted = wires * (machine.lanes / paper.LANES) ** 2 * machine.clusters / paper.CLUSTERS
    return Component(size.cell_area / _UM2_PER_MM2, size.ram_area / _UM2_PER_MM2, quoted)
