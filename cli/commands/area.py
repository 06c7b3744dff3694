"""`arkfhe area`."""

import math
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ...arch import paper
from ...arch.configs.config import Config
from ...hdl.catalogue import ALL_UNITS, units_of
from ...synth.asic.area import Estimate, estimate
from ...synth.asic.technology import RAM_UM2_PER_BIT, TWO_PORT_RAM_UM2_PER_BIT, UTILISATION
from ..options.common import add_unit
from ..options.library import add_library, units_and_library
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    add_unit(parser, ALL_UNITS)
    add_library(parser)


def _mm2(area: float | None) -> str:
    """Three significant digits, or a decimal place for the large ones."""
    if not area:
        return "-"
    return f"{area:.{max(1, 2 - math.floor(math.log10(area)))}f}"


def _units_table(result: Estimate) -> str:
    rows = [
        (
            name,
            _mm2(unit.cell_area_mm2),
            f"{unit.ram_bits:,}",
            _mm2(unit.placed_area_mm2),
            "-" if unit.critical_path_ps is None else f"{unit.critical_path_ps:,.0f}",
        )
        for name, unit in result.units.items()
    ]
    return table(("one unit", "cells mm²", "RAM bits", "footprint mm²", "critical path ps"), rows)


def _chip_table(components: dict[str, dict]) -> str:
    columns = ("cell", "ram", "quoted", "placed", "paper_logic", "paper")
    rows = [
        (name.replace("_", " "), *(_mm2(row[f"{column}_area_mm2"]) for column in columns))
        for name, row in components.items()
    ]
    if len(rows) > 1:
        sums: list[float] = [
            sum(row[f"{column}_area_mm2"] or 0 for row in components.values()) for column in columns
        ]
        if components.keys() >= paper.COMPONENTS.keys():
            sums[-1] = paper.CHIP.area_mm2
        rows.append(("sum", *map(_mm2, sums)))
    return table(
        ("all copies, mm²", "cells", "RAM", "quoted", "footprint", "paper's logic", "paper's total"), rows
    )


def summarise(result: Estimate) -> Report:
    components = {
        name: {
            **asdict(component),
            "placed_area_mm2": component.placed_area_mm2,
            "paper_logic_area_mm2": paper.LOGIC[name].area_mm2 if name in paper.LOGIC else None,
            "paper_area_mm2": paper.COMPONENTS[name].area_mm2 if name in paper.COMPONENTS else None,
        }
        for name, component in result.components.items()
    }
    data = asdict(result) | {
        "components": components,
        "utilisation": UTILISATION,
        "ram_um2_per_bit": {"single_port": RAM_UM2_PER_BIT, "two_port": TWO_PORT_RAM_UM2_PER_BIT},
    }
    timing = (
        "Critical paths are measured by OpenSTA before layout, "
        f"with an ideal clock and {result.wire_ff_per_pin} fF of wire for each pin."
    )
    lines = [
        _units_table(result),
        "",
        _chip_table(components),
        "",
        f"Cells are synthesized by Yosys with {result.library}.",
        f"Nothing is placed: a footprint is the cells at {UTILISATION:.0%} utilisation, plus the rest.",
        *[f"Cells that match {' '.join(result.dont_use)} are left out."] * bool(result.dont_use),
        f"RAM is modelled at {RAM_UM2_PER_BIT:.3g} µm² a bit with one port, "
        f"and {TWO_PORT_RAM_UM2_PER_BIT:.3g} with two.",
        "Long wires and HBM are quoted from the paper, and scaled to this machine.",
        f"The paper's columns are for its chip of {paper.CLUSTERS} clusters of {paper.LANES} lanes.",
        f"For critical paths, {result.timing_remedy}." if result.timing_remedy else timing,
    ]
    return Report(data, "\n".join(lines))


def run(args: Namespace, config: Config) -> Report:
    units, library = units_and_library(args, units_of(config.machine))
    return summarise(estimate(config.machine, units, progress=progress, **library))
