"""The report of `arkfhe model`. docs/report.md explains it line by line."""

import linecache
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...sim.timing import power
from ...sim.timing.breakdown import LineTime, OpTime
from ...sim.timing.caveats import Refresh, warnings_of
from ...sim.timing.clock import clock_remark, watts_of
from ...sim.timing.excerpts import Modelled
from ...sim.timing.model import Timing, Work
from ...sim.timing.waits import CAUSES
from .report import Report, note_lines, table

_MOST_LINES = 10
_SOURCE_WIDTH = 48
_LEAST_WAIT = 0.02

# Without a setting, only the program can change these.
_REMEDIES = {
    "dependences": "no setting; give the chip independent work",
    "issue": "no setting; it matters only where a limb is short",
}


def _describe(timing: Timing, work: Work) -> dict[str, Any]:
    resource, least = work.bound(timing.machine)
    return {
        "cycles": work.cycles,
        "chip_seconds": timing.seconds_of(work.cycles),
        "instructions": work.instructions,
        "hbm_bytes": work.hbm_bytes,
        "hbm_bytes_by_kind": dict(work.bytes),
        "multiplications": dict(work.multiplications),
        "utilisation": work.utilisation(timing.machine),
        "bound": {"resource": resource, "cycles": round(least), "distance": work.cycles / max(1, least)},
        "waits": [
            {"cause": cause, "cycles": cycles, "settings": list(CAUSES[cause][1])}
            for cause, cycles in (+work.waits).most_common()
        ],
    }


def _time(timing: Timing, cycles: float) -> str:
    return f"{timing.seconds_of(cycles) * 1e6:,.1f}"


def _spent(timing: Timing, cycles: int) -> tuple[str, str]:
    return _time(timing, cycles), f"{cycles / max(1, timing.cycles):.0%}"


def _size_unit(timing: Timing) -> tuple[str, int]:
    return ("MiB", 2**20) if timing.total.hbm_bytes >= 2**24 else ("KiB", 2**10)


def _heading(title: str, timing: Timing) -> list[str]:
    machine, clock = timing.machine, timing.clock_mhz
    return [
        f"{title}: N = 2^{machine.log_degree}, {machine.clusters} × {machine.lanes} lanes at {clock:,} MHz, "
        f"{machine.hbm_bytes_per_cycle * clock / 1000:,.6g} GB/s off chip",
        *filter(None, [clock_remark(timing)]),
        f"Modelled time: {_time(timing, timing.cycles)} µs, or {timing.cycles:,} cycles, "
        f"for {timing.total.instructions:,} instructions",
    ]


def _waits_table(timing: Timing) -> str:
    rows, rest = [], timing.cycles
    for cause, cycles in timing.total.waits.most_common():
        if cycles >= _LEAST_WAIT * timing.cycles > 0:
            words, settings = CAUSES[cause]
            now = ", or ".join(f"{name} from {getattr(timing.machine, name)}" for name in settings)
            remedy = f"raise {now}" if settings else _REMEDIES.get(cause, "no setting")
            rows.append((words, *_spent(timing, cycles), remedy))
            rest -= cycles
    rows += [("other causes", *_spent(timing, rest), "")] * (rest > 0)
    return table(("waiting for", "µs", "share", "what changes it"), rows, text=(0, 3))


def _phases_table(timing: Timing, data: dict[str, Any]) -> str:
    columns = {**data["phases"], "total": data} if len(data["phases"]) > 1 else {"total": data}
    shown, (size_name, size) = list(columns.values()), _size_unit(timing)
    rows = [
        ("time, µs", *(_time(timing, c["cycles"]) for c in shown)),
        ("waits most for", *(c["waits"][0]["cause"] if c["waits"] else "–" for c in shown)),
        (f"off-chip traffic, {size_name}", *(f"{c['hbm_bytes'] / size:,.1f}" for c in shown)),
        *(
            (f"  {kind}", *(f"{c['hbm_bytes_by_kind'].get(kind, 0) / size:,.1f}" for c in shown))
            for kind in data["hbm_bytes_by_kind"]
        ),
        *(
            (f"{unit} in use", *(f"{c['utilisation'][unit]:.0%}" for c in shown))
            for unit in data["utilisation"]
        ),
    ]
    return table(("by phase", *columns), rows)


def _source(entry: LineTime) -> str:
    text = " ".join(linecache.getline(entry.file or "", entry.line or 0).split())
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= _SOURCE_WIDTH else f"{text[: _SOURCE_WIDTH - 1]}…"


def _lines_table(timing: Timing, lines: Sequence[LineTime]) -> str:
    """The longest lines, and every line that bootstraps."""
    shown = [entry for rank, entry in enumerate(lines) if rank < _MOST_LINES or entry.bootstrappings]
    names = Counter(Path(file).name for file in {entry.file for entry in shown} if file)

    def place(entry: LineTime) -> str:
        if entry.file is None:
            return "set-up"
        return f"{entry.file if names[Path(entry.file).name] > 1 else Path(entry.file).name}:{entry.line}"

    def refreshes(entry: LineTime) -> str:
        return f"{entry.bootstrappings:,} in {_time(timing, entry.bootstrapping_cycles)} µs"

    rows = [
        [place(e), *_spent(timing, e.cycles), refreshes(e) * bool(e.bootstrappings), _source(e)]
        for e in shown
    ]
    if others := len(lines) - len(shown):
        rest = timing.cycles - sum(entry.cycles for entry in shown)
        rows.append([f"{others:,} more", *_spent(timing, rest), "", ""])
    cells = [["by source line", "µs", "share", "bootstrappings", ""], *rows]
    if not any(entry.bootstrappings for entry in lines):
        cells = [row[:3] + row[4:] for row in cells]
    return table(cells[0], cells[1:], text=(0, len(cells[0]) - 1))


def _ops_table(timing: Timing, ops: Sequence[OpTime]) -> str:
    width = 5 if any(entry.bootstrapping_cycles for entry in ops) else 4
    rows = [
        (e.op, f"{e.count:,}", *_spent(timing, e.cycles), _time(timing, e.bootstrapping_cycles)) for e in ops
    ]
    return table(
        ("by HE op", "count", "µs", "share", "µs in bootstrappings")[:width], [r[:width] for r in rows]
    )


def _refresh_lines(refresh: Refresh) -> list[str]:
    if refresh.predicted_bits is None:
        return []
    each = f", at {refresh.seconds_per_level * 1e6:,.1f} µs a level" if refresh.seconds_per_level else ""
    bits, levels = refresh.predicted_bits, refresh.levels_left
    return [f"Bootstrapping keeps {bits:.1f} bits (predicted, the mean) and leaves {levels} levels{each}"]


def _start_line(timing: Timing, warm: bool) -> str:
    if not warm:
        return "Cold start: the time includes loading the tables, inputs and keys, and storing the outputs"
    traffic, (size_name, size) = timing.total.bytes, _size_unit(timing)
    kinds = [kind for kind in traffic if kind != "instructions"]
    late = ", ".join(f"{traffic[kind] / size:,.1f} {size_name} of {kind}s" for kind in kinds)
    return "Warm start, with the outputs left on the chip. " + (
        f"Moved during the run, for lack of room: {late}" if late else "Everything fitted"
    )


def timing_report(
    title: str,
    timing: Timing,
    refresh: Refresh,
    *,
    warm: bool = False,
    tables: Sequence[str] = (),
) -> Report:
    """What is known of any binary. `tables` go between its heading and the rest."""
    machine, total, watts = timing.machine, timing.total, watts_of(timing)
    data = _describe(timing, total) | {
        "log_degree": machine.log_degree,
        "clock_mhz": timing.clock_mhz,
        "warm": warm,
        "phases": {name: _describe(timing, work) for name, work in timing.phases.items()},
        "average_watts": sum(watts.values()),
        "power": {"method": power.METHOD, "watts": watts},
        **asdict(refresh),
    }
    products, bound = total.multiplications, data["bound"]
    shares = ", ".join(f"{count / products.total():.1%} {kind}" for kind, count in (+products).most_common())
    closing = [
        f"The busiest resource is {bound['resource']}: no schedule of these instructions takes less than "
        f"{_time(timing, bound['cycles'])} µs",
        *_refresh_lines(refresh),
        f"{products.total():,} modular multiplications{': ' * bool(shares)}{shares}",
        f"{data['average_watts']:.1f} W on average: {power.METHOD}",
    ]
    heading = "\n".join([*_heading(title, timing), _start_line(timing, warm)])
    parts = heading, _waits_table(timing), *tables, _phases_table(timing, data), "\n".join(closing)
    return Report(data, "\n\n".join(parts), warnings=warnings_of(machine, refresh))


def program_report(title: str, modelled: Modelled, *, warm: bool) -> Report:
    timing, compiled = modelled.timing, modelled.compiled_instructions
    tables = _lines_table(timing, modelled.lines), _ops_table(timing, modelled.ops)
    report = timing_report(title, timing, modelled.bootstrapping, warm=warm, tables=tables)
    data = {
        "lines": list(map(asdict, modelled.lines)),
        "ops": list(map(asdict, modelled.ops)),
        "method": modelled.method,
        "compiled_instructions": compiled,
        "notes": modelled.notes,
    }
    lines = [report.text, *note_lines(modelled.notes)]
    if modelled.method == "blocks":
        lines.append(
            f"Estimated from {compiled:,} instructions, each repeated block once; --flat compiles all"
        )
    return Report(report.data | data, "\n".join(lines), warnings=modelled.warnings)
