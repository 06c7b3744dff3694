"""`arkfhe sweep`."""

import re
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

from ...arch.configs.config import Config
from ...base.errors import InputError
from ...base.files import check_replaceable
from ...base.settings import word_or_list
from ...sim import sweep
from ...sim.studies.sweep import Point
from ...synth import chip_area
from ..options.common import assignment, unique
from ..options.program import add_program, add_warm, options_of
from ..options.study import add_runner, runner_of
from ..reports import plots, sweep_plots
from ..reports.documents import write_csv, write_text
from ..reports.report import Report, progress, table

_CSV_MAGIC = b"point,feasible,pareto,"
_FIGURES = ("chip_seconds", "area_mm2", "average_watts", "edap", "hbm_bytes", "secure", "reason")
_BOOTSTRAPPING = ("predicted_bits", "levels_left", "seconds_per_level")


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument(
        "--vary",
        type=assignment,
        action="append",
        required=True,
        metavar="FIELD=A,B,...",
        help="a key of a configuration file and its values, such as clusters=2,4,8; may be repeated",
    )
    add_warm(parser)
    parser.add_argument(
        "--no-area", action="store_true", help="skip synthesis: no areas, and no Pareto front"
    )
    add_runner(parser)


def _values(field: str, text: str) -> list[str | list[str]]:
    """The words between commas. Those in brackets make one list."""
    words = [word.strip() for word in re.split(r",(?![^\[]*\])", text)]
    if not all(words):
        raise InputError(f"{field} has an empty value; write {field}=A,B,...")
    return list(map(word_or_list, words))


def _record(number: int, point: Point) -> dict[str, Any]:
    figures = {name: getattr(point, name) for name in _FIGURES} | {"N": point.degree}
    figures |= {name: getattr(point, name) for name in _BOOTSTRAPPING}
    figures["warning"] = ". ".join(point.warnings) or None
    return {"point": number, "feasible": point.feasible, "pareto": point.pareto, **point.values, **figures}


def _text(points: list[Point], with_area: bool) -> str:
    def cells(*figures: float | None, unit: float = 1) -> list[str]:
        return ["–" if figure is None else f"{figure * unit:.4g}" for figure in figures]

    header = ["point", "modelled", "N", "security", "time, ms", "power, W"]
    header += ["area, mm²", "EDAP, J·s·mm²", "Pareto"] * with_area
    rows = []
    for number, p in enumerate(points, 1):
        ring = p.degree or "–", {True: "128 bits", False: "insecure", None: "–"}[p.secure]
        costs = cells(p.chip_seconds, unit=1e3) + cells(p.average_watts)
        rows.append(
            [number, p.label, *ring, *costs, *[*cells(p.area_mm2, p.edap), "yes" * p.pareto] * with_area]
        )
    if any(p.predicted_bits is not None for p in points):
        header[5:5] = "predicted bits", "levels left", "ms a level"
        for row, p in zip(rows, points, strict=True):
            bits = "–" if p.predicted_bits is None else f"{p.predicted_bits:.1f}"
            row[5:5] = bits, *cells(p.levels_left), *cells(p.seconds_per_level, unit=1e3)
    return "\n".join(
        [table(header, rows, text=(1,)), *(f"{p.label}: {p.reason}" for p in points if p.reason)]
    )


def run(args: Namespace, config: Config) -> Report:
    plots.require_matplotlib()
    csv, plot = args.out / "sweep.csv", args.out / "sweep.svg"
    check_replaceable(csv, _CSV_MAGIC)
    check_replaceable(plot, plots.MAGIC)
    fields = {field: _values(field, text) for field, text in unique(args.vary).items()}
    points = sweep(
        args.program,
        config,
        fields,
        runner_of(args),
        None if args.no_area else partial(chip_area, progress=progress),
        options=options_of(args),
        settings=unique(args.set),
        warm=args.warm,
    )
    records = [_record(number, point) for number, point in enumerate(points, 1)]
    write_csv(csv, _CSV_MAGIC, records)
    draw = sweep_plots.ranking_svg if args.no_area else sweep_plots.front_svg
    write_text(plot, plots.MAGIC, draw(f"{Path(args.program).stem} on {config.name}", points))
    lines = [_text(points, not args.no_area), f"Wrote {csv} and {plot}"]
    if not args.no_area and len({point.league for point in points if point.feasible}) > 1:
        lines.append("Only points of equal N, security and clock compete for the Pareto front")
    if len({point.clock_mhz for point in points if point.feasible}) > 1:
        lines.append("Off-chip memory is given in bytes a cycle, so it speeds up with the clock")
    warnings = [f"{point.label}: {warning}" for point in points for warning in point.warnings]
    data = {"points": records, "files": [csv.name, plot.name]}
    return Report(data, "\n".join(lines), ok=any(point.feasible for point in points), warnings=warnings)
