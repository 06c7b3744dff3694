"""`arkfhe reproduce`."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial
from typing import Any

from ...arch.configs.config import Config
from ...base.files import check_replaceable
from ...sim import reproduce
from ...sim.studies.reproduce import GAP, STUDIES, Row, Section
from ...synth import chip_area, component_areas
from ..options.study import add_runner, runner_of
from ..reports import html_report, plots
from ..reports.documents import write_csv, write_text
from ..reports.report import Report, progress, table

DEFAULT_PRESET = "ark"

_FORMAT = {"format": "arkfhe-report", "version": 1}
_MAGICS = {
    "html": html_report.MAGIC,
    "csv": b"section,name,unit,basis,",
    "json": b'{"format": "arkfhe-report"',
}


def add_arguments(parser: ArgumentParser) -> None:
    add_runner(parser)
    parser.add_argument(
        "--only", action="append", default=[], metavar="NAME,...", help=f"some of {', '.join(STUDIES)}"
    )
    parser.add_argument(
        "--optimize", action="store_true", help="optimize each variant of the workloads too: twice the time"
    )


def _record(section: Section, row: Row) -> dict[str, Any]:
    figures = ("paper", "ours", "ratio", "optimized", "optimized_ratio", "explanation")
    labels = {"section": section.key, "name": row.name, "unit": row.unit, "basis": section.basis}
    return labels | {name: getattr(row, name) for name in figures}


def _text(section: Section) -> str:
    lines = [
        (
            f"{row.name}{f', {row.unit}' if row.unit else ''}",
            *map(html_report.number, (row.paper, row.ours, row.ratio, row.optimized)),
            "*" if row.gap else "",
        )
        for row in section.rows
    ]
    return table((section.title, "paper", section.basis, "ratio", "optimized", ""), lines)


def run(args: Namespace, config: Config) -> Report:
    plots.require_matplotlib()
    paths = {kind: args.out / f"report.{kind}" for kind in _MAGICS}
    for kind, path in paths.items():
        check_replaceable(path, _MAGICS[kind])
    only = [key for keys in args.only for key in keys.split(",")]
    area, area_rows = partial(chip_area, progress=progress), partial(component_areas, progress=progress)
    result = reproduce(config, runner_of(args), area, area_rows, only=only, optimize=args.optimize)
    pairs = [(section, row) for section in result.sections for row in section.rows]
    data = _FORMAT | {
        "config": config.name,
        "rows": [_record(*pair) for pair in pairs],
        "unexplained": [row.name for _, row in pairs if row.gap and not row.explanation],
        "assumptions": result.assumptions,
        "runs": result.runs,
        "cpu_seconds": result.cpu_seconds,
        "secure": config.scheme.security.secure,
    }
    charts = {section.key: list(map(asdict, section.charts)) for section in result.sections}
    write_csv(paths["csv"], _MAGICS["csv"], data["rows"])
    write_text(paths["json"], _MAGICS["json"], json.dumps(data | {"charts": charts}) + "\n")
    write_text(paths["html"], _MAGICS["html"], html_report.render(result, config))
    summary = f"* More than {GAP:.0%} from the paper. The notes and plots are in {paths['html']}"
    return Report(
        data | {"files": [path.name for path in paths.values()]},
        "\n\n".join([*map(_text, result.sections), summary]),
        ok=all(row.ours is not None for _, row in pairs),
    )
