"""The style of every plot, and the charts of `reproduce`, as SVG."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.errors import ToolError
from ...sim.studies.evidence import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAGIC = b"<!-- arkfhe plot -->"

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#777777"]
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "text.parse_math": False,
    "svg.hashsalt": "arkfhe",
}


def require_matplotlib() -> None:
    """A command calls this before its long work. Its help needs no Matplotlib."""
    try:
        import_module("matplotlib.figure")
    except ImportError as error:
        raise ToolError("plots need Matplotlib; run `pip install matplotlib`") from error


def svg(size: tuple[float, float], draw: Callable[[Figure, Axes], None]) -> str:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE):
        figure, text = Figure(size, layout="constrained"), io.StringIO()
        axes = figure.add_subplot()
        axes.grid(axis="y", color="#e4e4e4")
        draw(figure, axes)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"{MAGIC.decode()}\n{text.getvalue()[text.getvalue().index('<svg') :]}"


def short(value: float) -> str:
    """Three digits or the whole part, with no exponent."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def _bars(axes: Axes, chart: Chart, table: np.ndarray) -> None:
    places, stacked = np.arange(len(chart.categories)), chart.style == "stacked bars"
    width, floor = 0.7 if stacked else 0.8 / len(table), np.zeros(len(places))
    for i, (label, values) in enumerate(zip(chart.series, table, strict=True)):
        if stacked:
            axes.bar(places, values, width, floor, label=label, color=COLOURS[i])
            floor = floor + np.nan_to_num(values)
        else:
            offset = (i - (len(table) - 1) / 2) * width
            bars = axes.bar(places + offset, values, width, label=label, color=COLOURS[i])
            axes.bar_label(bars, ["" if np.isnan(value) else short(value) for value in values], fontsize=7)
    crowded = len(places) > 7 and not chart.axis
    labels = [textwrap.fill(name, 15 if crowded else 13) for name in chart.categories]
    axes.set_xticks(places, labels, fontsize=8, rotation=30 * crowded, ha="right" if crowded else "center")
    if chart.style == "log bars" and not np.isnan(table).all():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.minorticks_off()


def chart_svg(chart: Chart) -> str:
    def draw(figure: Figure, axes: Axes) -> None:
        table = np.array(list(chart.series.values()), np.float64)
        if chart.style == "lines":
            places = [float(category) for category in chart.categories]
            for label, values, colour in zip(chart.series, table, COLOURS, strict=False):
                axes.plot(places, values, "o-", label=label, color=colour)
            axes.set_xticks(places, chart.categories)
            axes.set_ylim(bottom=0)
        else:
            _bars(axes, chart, table)
        axes.set(title=chart.title, xlabel=chart.axis, ylabel=chart.unit)
        if len(table) > 1:
            figure.legend(loc="outside lower center", ncols=4, fontsize=8, columnspacing=1, handlelength=1)

    return svg((5.2, 3.3), draw)
