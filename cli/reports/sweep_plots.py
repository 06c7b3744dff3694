"""The plots of `sweep`. A point's number is that of its row in the table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...sim.studies.sweep import Point
from .plots import COLOURS, short, svg

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MOST_KEYED, _MOST_RANKED = 24, 60
_TIME = "Time, ms (modelled)"
_CHARACTER_INCHES = 0.067  # Of a monospaced font of 8 points.

# Where a label is tried, in points from its dot. A front has room below and to the left.
_OFFSETS = [
    (reach * math.cos(angle), reach * math.sin(angle))
    for reach in (12, 22, 34, 48)
    for angle in np.radians([225, 180, 270, 200, 250, 135, 315, 90, 0, 45])
]
_LABEL_CLEARANCE, _DOT_CLEARANCE = 13, 9


class _Dot(NamedTuple):
    area: float
    time: float
    number: int
    point: Point


def _columns(numbered: Sequence[tuple[int, Point]]) -> list[str]:
    """A heading and a line for each point, with its values in columns for a monospaced font."""

    def cell(value: object) -> str:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return text if len(text) <= 24 else f"{text[:23]}…"

    rows = [["", *numbered[0][1].values], *([str(n), *map(cell, p.values.values())] for n, p in numbered)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _plain_ticks(axis: Axis, values: Sequence[float]) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    axis.set_major_locator(LogLocator(subs=(1,) if max(values) > 1000 * min(values) else (1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: short(value))


def _is_wide(values: Sequence[float]) -> bool:
    """Whether a linear axis would crowd the small values together."""
    return max(values) > 6 * min(values)


def _nothing(title: str) -> str:
    def draw(_: Figure, axes: Axes) -> None:
        axes.set(title=title)
        axes.text(0.5, 0.5, "No point is feasible", ha="center", transform=axes.transAxes)

    return svg((7, 4.5), draw)


def _label(figure: Figure, axes: Axes, labelled: Sequence[_Dot], dots: Sequence[_Dot]) -> None:
    """Put each number at the first place near its dot that is clear of the dots and the other numbers."""
    figure.draw_without_rendering()
    to_points = 72 / figure.dpi
    centres = axes.transData.transform([dot[:2] for dot in dots]) * to_points
    (low, high), taken = axes.bbox.get_points() * to_points, np.empty((0, 2))

    def room(place: np.ndarray) -> float:
        return min(
            np.hypot(*(centres - place).T).min() / _DOT_CLEARANCE,
            np.hypot(*(taken - place).T).min(initial=math.inf) / _LABEL_CLEARANCE,
            min(*(place - low), *(high - place)) / _DOT_CLEARANCE * 1.5,
            1,
        )

    for dot in labelled:
        centre = axes.transData.transform(dot[:2]) * to_points
        offset = max(_OFFSETS, key=lambda offset: room(centre + offset))
        taken = np.vstack([taken, centre + offset])
        line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            str(dot.number),
            (dot.area, dot.time),
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            arrowprops=line,
            bbox={"pad": 0.5, "color": "none"},
        ).set_in_layout(False)


def front_svg(title: str, points: Sequence[Point]) -> str:
    """Time against area, coloured by power. The points of each Pareto front are joined, and listed beside."""
    dots = [
        _Dot(p.area_mm2, 1e3 * p.chip_seconds, number, p)
        for number, p in enumerate(points, 1)
        if p.area_mm2 and p.chip_seconds
    ]
    if not dots:
        return _nothing(title)
    front = sorted((dot for dot in dots if dot.point.pareto), key=lambda dot: dot[:3])
    keyed = front[:: max(1, -(-len(front) // _MOST_KEYED))]
    key = _columns([dot[2:] for dot in keyed]) if keyed else [""]

    def draw(figure: Figure, axes: Axes) -> None:
        axes.set(title=title, xlabel="Area, mm² (estimated)", ylabel=_TIME)
        areas, times = [dot.area for dot in dots], [dot.time for dot in dots]
        for axis, values, set_scale in (
            (axes.xaxis, areas, axes.set_xscale),
            (axes.yaxis, times, axes.set_yscale),
        ):
            if _is_wide(values):
                set_scale("log")
                _plain_ticks(axis, values)
        leagues = list(dict.fromkeys(dot.point.league for dot in front))
        for number, league in enumerate(leagues):
            (degree, secure, clock), own = league, [dot for dot in front if dot.point.league == league]
            label = f"Pareto front at N = {degree}, {clock} MHz{', insecure' * (not secure)}"
            colour = COLOURS[-1 - number % len(COLOURS)]
            axes.step([d.area for d in own], [d.time for d in own], where="post", color=colour, label=label)
        shown = axes.scatter(
            areas,
            times,
            [42 if dot.point.pareto else 18 for dot in dots],
            [dot.point.average_watts or 0 for dot in dots],
            edgecolors=["black" if dot.point.pareto else "none" for dot in dots],
            zorder=3,
        )
        figure.colorbar(shown, location="bottom", label="Average power, W (modelled)", shrink=0.6, aspect=35)
        axes.margins(0.1)
        if keyed:
            some = f": {len(keyed)} of its {len(front)} points" * (len(keyed) < len(front))
            text = "\n".join([f"On the front{some}", "", *key])
            axes.text(1.03, 1, text, transform=axes.transAxes, va="top", family="monospace", fontsize=8)
        if 0 < len(leagues) <= len(COLOURS):
            figure.legend(loc="outside lower left", ncols=2, fontsize=8)
        _label(figure, axes, keyed, dots)

    return svg((6.5 + _CHARACTER_INCHES * max(len(key[0]), 32), 5.8), draw)


def ranking_svg(title: str, points: Sequence[Point]) -> str:
    """A bar for the time of each point, the fastest first: for a sweep without areas."""
    timed = sorted((1e3 * p.chip_seconds, number, p) for number, p in enumerate(points, 1) if p.chip_seconds)
    if not timed:
        return _nothing(title)
    ranked = timed[:_MOST_RANKED]
    times, (heading, *labels) = [entry[0] for entry in ranked], _columns([entry[1:] for entry in ranked])

    def draw(_: Figure, axes: Axes) -> None:
        some = f": the fastest {len(ranked)} of {len(timed)} points" * (len(ranked) < len(timed))
        axes.set(title=title + some, xlabel=_TIME, ylim=(len(ranked) - 0.4, -1.6))
        axes.grid(visible=False, axis="y")
        axes.grid(axis="x", color="#e4e4e4")
        bars = axes.barh(range(len(ranked)), times, 0.7, color=COLOURS[0])
        axes.bar_label(bars, list(map(short, times)), fontsize=7, padding=2)
        axes.set_yticks(range(-1, len(ranked)), [heading, *labels], family="monospace", fontsize=8)
        axes.tick_params(axis="y", length=0)
        axes.margins(x=0.12)

    return svg((4.5 + _CHARACTER_INCHES * len(heading), 1.3 + 0.16 * len(ranked)), draw)
