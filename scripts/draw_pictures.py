"""Draw the manual's two plots, docs/timeline.svg and docs/designs.svg. docs/chip.svg is written by hand.

The times come from the cycle model. The areas take minutes to synthesize, so they are the two arguments: the
sums of the footprints that `arkfhe area chip` prints for `ark` and for `swift`.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from arkfhe.arch import preset
from arkfhe.cli.reports.documents import write_text
from arkfhe.cli.reports.plots import COLOURS, MAGIC, svg
from arkfhe.sim import compile_program
from arkfhe.sim.timing.model import Event, time_binary
from arkfhe.sim.timing.waits import unit_name
from arkfhe.workloads import Options, load_program

DOCS = Path(__file__).resolve().parents[1] / "docs"
BIN_CYCLES = 20_000
UNITS = {"nttu": "NTTU", "bconvu": "BConvU", "autou": "AutoU", "madu": "MADUs", "noc": "NoC", "hbm": "HBM"}
PHASES = {"hdft": "H-DFT", "hidft": "H-IDFT", "evalmod": "EvalMod"}

# Milliseconds for a bootstrapping, and mm² if we know them. docs/architecture.md says where each is from.
QUOTED = {
    "ARK": (3.52, 418.3),
    "SHARP": (3.12, 178.8),
    "Falcon": (2.11, None),
    "FAST": (1.38, 283.75),
    "HE²": (1.33, 80.2),
}


@dataclass(frozen=True)
class Run:
    """One bootstrapping. `use` has each unit's share of every bin, and `ends` the last ms of each phase."""

    preset: str
    label: str
    ms: float
    use: dict[str, NDArray[np.float64]]
    ends: dict[str, float]


def modelled(name: str, *, optimize: bool) -> Run:
    config, events = preset(name), list[Event]()
    binary = compile_program(load_program("bootstrap"), config, Options(optimize=optimize))
    timing, machine = time_binary(binary, events.append), config.machine
    # One event stands for the BConvUs of all clusters.
    copies = {"nttu": machine.clusters, "autou": machine.clusters, "madu": machine.clusters * machine.madus}
    busy = {unit: np.zeros(-(-timing.cycles // BIN_CYCLES) * BIN_CYCLES) for unit in UNITS}
    ends = Counter[str]()
    for event in events:
        if (unit := unit_name(event.unit)) in busy:
            busy[unit][event.start : event.end] += 1 / copies.get(unit, 1)
        if unit != "hbm":
            ends[event.phase] = max(ends[event.phase], event.end)
    return Run(
        name,
        f"{name}{' --optimize' * optimize}",
        1e3 * timing.seconds,
        {unit: cycles.reshape(-1, BIN_CYCLES).mean(axis=1) for unit, cycles in busy.items()},
        {phase: 1e3 * timing.seconds_of(ends[phase]) for phase in PHASES},
    )


def timeline(runs: list[Run]) -> str:
    pitch = len(UNITS) + 2.4

    def draw(_: Figure, axes: Axes) -> None:
        ticks = {}
        for number, run in enumerate(runs):
            top = -number * pitch
            for row, ((unit, use), colour) in enumerate(zip(run.use.items(), COLOURS, strict=False), 1):
                floor, times = top - row, np.linspace(0, run.ms, len(use))
                axes.fill_between([0, run.ms], floor, floor + 0.88, color="#f0f0f0", linewidth=0)
                axes.fill([0, *times, run.ms], [floor, *floor + 0.88 * use, floor], colour, linewidth=0)
                ticks[floor + 0.44] = UNITS[unit]
            for (phase, end), start in zip(run.ends.items(), [0, *run.ends.values()], strict=False):
                axes.plot([end, end], [top - len(UNITS), top + 0.6], color="black", linewidth=0.6)
                axes.text((start + end) / 2, top + 0.1, PHASES[phase], ha="center", fontsize=8)
            axes.text(0, top + 0.95, f"{run.label}: {run.ms:.2f} ms", weight="bold")
        axes.set_yticks(list(ticks), list(ticks.values()), fontsize=8)
        axes.set(xlabel="Time, ms (modelled). A full bar is a unit that is always busy", xlim=(0, None))
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.grid(visible=False, axis="y")

    return svg((8, 4.4), draw)


def designs(runs: list[Run], areas: dict[str, float]) -> str:
    def draw(figure: Figure, axes: Axes) -> None:
        def label(text: str, area: float, ms: float, colour: str) -> None:
            style = {"va": "center", "color": colour, "bbox": {"color": "white", "pad": 0}}
            axes.annotate(f"{text}, {ms:.2f}", (area, ms), (7, 0), textcoords="offset points", **style)

        grey, blue = "#555555", COLOURS[0]
        ours = [(areas[run.preset], run.ms) for run in runs]
        theirs = {name: (area, ms) for name, (ms, area) in QUOTED.items() if area}
        axes.plot(*zip(*ours, strict=True), "o", color=blue, label="arkfhe: modelled time, estimated area")
        axes.plot(*zip(*theirs.values(), strict=True), "s", color=grey, fillstyle="none", label="Quoted")
        for run, point in zip(runs, ours, strict=True):
            label(run.label, *point, blue)
        for name, (ms, area) in QUOTED.items():
            if area is None:
                axes.axhline(ms, linestyle=":", color="#999999", label="Quoted time, area not known")
            label(name, area or 0, ms, grey)
        axes.grid(visible=False, axis="y")
        axes.set(xlabel="Area, mm²", ylabel="One bootstrapping, ms", xlim=(0, 560), ylim=(0, 3.8))
        figure.legend(loc="outside lower center", ncols=3, fontsize=8)

    return svg((6.8, 3.6), draw)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("ark", "swift"):
        parser.add_argument(name, type=float, help=f"the footprint of `{name}` in mm²")
    areas = vars(parser.parse_args())
    paper, swift = modelled("ark", optimize=False), modelled("swift", optimize=True)
    with mpl.rc_context({"svg.fonttype": "none"}):  # Text stays text, which keeps the files small.
        pictures = {
            "timeline.svg": timeline([paper, swift]),
            "designs.svg": designs([paper, modelled("ark", optimize=True), swift], areas),
        }
    for name, picture in pictures.items():
        write_text(DOCS / name, MAGIC, picture)


if __name__ == "__main__":
    main()
