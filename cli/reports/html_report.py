"""The report of `reproduce` as one HTML file that needs nothing else."""

from base64 import b64encode
from html import escape

from ...arch.configs.config import Config
from ...sim.studies.evidence import Chart
from ...sim.studies.reproduce import GAP, Reproduction, Row, Section
from .plots import chart_svg, short

MAGIC = b"<!doctype html><!-- arkfhe report -->"
UNEXPLAINED = "Not explained."

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 66rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
nav a { margin-right: 1rem; white-space: nowrap }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
.charts img { width: 100% }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:first-child, td:first-child, .text { text-align: left }
.gap { background: #fff1d0; font-weight: 600 }
li { margin: .3rem 0 }
"""


def number(value: float | None) -> str:
    return "–" if value is None else short(value)


def _ratio(value: float | None) -> str:
    if value is None:
        return "<td>–</td>"
    return f"<td{' class=gap' * (abs(value - 1) > GAP)}>{value:.2f}</td>"


def _image(chart: Chart) -> str:
    source = b64encode(chart_svg(chart).encode()).decode()
    return f'<img alt="{escape(chart.title)}" src="data:image/svg+xml;base64,{source}">'


def _remark(row: Row) -> str | None:
    return row.explanation or (UNEXPLAINED if row.gap else None)


def _section(section: Section) -> str:
    remarks = list(dict.fromkeys(filter(None, map(_remark, section.rows))))
    lines = []
    for row in section.rows:
        note = remarks.index(remark) + 1 if (remark := _remark(row)) else None
        lines.append(
            f"<tr><td>{escape(row.name)}</td><td>{escape(row.unit)}</td><td>{number(row.paper)}</td>"
            f"<td>{number(row.ours)}</td>{_ratio(row.ratio)}"
            f"<td>{number(row.optimized)}</td>{_ratio(row.optimized_ratio)}"
            f"<td>{f'<a href=#{section.key}-{note}>{note}</a>' if note else ''}</td></tr>"
        )
    header = "", "Unit", "Paper", f"Ours, {section.basis}", "Ratio", "With --optimize", "Ratio", "Note"
    notes = "".join(f"<li id={section.key}-{i}>{escape(text)}</li>" for i, text in enumerate(remarks, 1))
    return (
        f"<h2 id={section.key}>{escape(section.title)}</h2>\n<p>{escape(section.method)}</p>\n"
        f"<div class=charts>{''.join(map(_image, section.charts))}</div>\n"
        f"<div class=scroll><table><tr>{''.join(f'<th>{name}</th>' for name in header)}</tr>\n"
        f"{''.join(lines)}</table></div>\n<ol>{notes}</ol>\n"
    )


def _assumptions(reproduction: Reproduction, clock_mhz: int) -> str:
    lines = "".join(
        f"<tr><td>{escape(program)}</td><td class=text>"
        + escape("; ".join(f"{name.replace('_', ' ')}: {note}" for name, note in notes.items()))
        + "</td></tr>"
        for program, notes in reproduction.assumptions.items()
    )
    return (
        f"<h2 id=assumptions>Assumptions</h2>\n<p>The clock is {clock_mhz / 1000:g} GHz. Keys, plaintexts "
        "and inputs start in off-chip memory, and outputs end there. A long program is timed from excerpts, "
        f"in which each repeated block is compiled once.</p>\n<table>{lines}</table>\n"
    )


def render(reproduction: Reproduction, config: Config) -> str:
    sections = reproduction.sections
    rows = [row for section in sections for row in section.rows]
    near = sum(row.ratio is not None and abs(row.ratio - 1) <= GAP for row in rows)
    links = "".join(f"<a href=#{s.key}>{escape(s.title.partition(':')[0])}</a> " for s in sections)
    return (
        f"{MAGIC.decode()}\n<html lang=en><head><meta charset=utf-8>\n"
        '<meta name=viewport content="width=device-width, initial-scale=1">\n'
        f"<title>ARK's evaluation, reproduced</title><style>{_STYLE}</style></head><body>\n"
        "<h1>ARK's evaluation, reproduced</h1>\n"
        f"<p>The figures of Kim et al. (MICRO 2022) beside those of arkfhe for <b>{escape(config.name)}</b>. "
        f"With the paper's algorithms, {near} of {len(rows)} are within {GAP:.0%}. A ratio is ours over the "
        "paper's; a shaded one is further off, and has a note. A dash was not run, or has a note too. "
        "Nothing here was measured on silicon.</p>\n"
        f"<p>{escape(str(config.scheme.security))}</p>\n"
        f"<nav>{links}<a href=#assumptions>Assumptions</a></nav>\n"
        f"{''.join(map(_section, sections))}{_assumptions(reproduction, config.clock_mhz)}"
        "</body></html>\n"
    )
