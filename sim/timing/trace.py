"""A timeline in the Trace Event format, which Perfetto and Chrome open."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import IO

from ...arch.binary import Binary
from ...arch.configs.config import PAPER_CLOCK_MHZ
from ...arch.encoding import describe
from ...arch.isa import Load, Store
from ...base.arguments import exact
from ...base.files import atomic_output
from ...compiler.graph import Site
from ...compiler.pipeline import Compiled
from .course import Course, Event
from .model import Timing

MAGIC = b'{"otherData": {"format": "arkfhe-trace"'
_SHARED_UNITS = ("hbm", "noc")
_CHIP = 1


@dataclass
class _Span:
    site: Site
    start: int
    end: int


def _described(site: Site) -> dict[str, str]:
    where = {"line": f"{site.line.file}:{site.line.number}"} if site.line else {}
    return {"phase": site.phase, "op": site.op, **where}


def _on_tracks(spans: list[_Span]) -> Iterator[tuple[int, _Span]]:
    """Each span with the number of the first track that is free at its start, since they overlap."""
    ends: list[int] = []
    for span in sorted(spans, key=lambda span: span.start):
        track = next((track for track, end in enumerate(ends) if end <= span.start), len(ends))
        ends[track : track + 1] = [span.end]
        yield track, span


class _Writer:
    def __init__(self, stream: IO[bytes], compiled: Compiled, clock_mhz: int) -> None:
        self._stream, self._compiled, self._clock_mhz = stream, compiled, clock_mhz
        self._tracks: dict[tuple[int, str], int] = {}
        self._spans: dict[int, _Span] = {}

    def _write(self, **event: object) -> None:
        self._stream.write(json.dumps(event).encode() + b",\n")

    def _slice(
        self, process: int, track: str, name: str, start: int, end: int, details: dict[str, str]
    ) -> None:
        tracks = self._tracks
        if (process, track) not in tracks:
            tracks[process, track] = len(tracks) + 1
            self._write(ph="M", name="thread_name", pid=process, tid=len(tracks), args={"name": track})
        begin, length = (cycles / self._clock_mhz for cycles in (start, end - start))
        where = {"cat": details.get("phase", "program"), "pid": process, "tid": tracks[process, track]}
        self._write(ph="X", name=name, **where, ts=begin, dur=length, args=details)

    def instruction(self, event: Event) -> None:
        compiled, i = self._compiled, event.instruction
        details = {"instruction": describe(compiled.binary.machine, i), "phase": event.phase}
        if compiled.sites:
            site = compiled.sites[index := compiled.site_indices[event.position]]
            details |= _described(site)
            if not isinstance(i, Load):  # It may run long before its op.
                span = self._spans.setdefault(index, _Span(site, event.start, event.end))
                span.start, span.end = min(span.start, event.start), max(span.end, event.end)
        if isinstance(i, Load | Store):
            details["limb"] = " ".join(compiled.binary.symbols[i.address][:2])
        process = _CHIP if event.unit in _SHARED_UNITS else _CHIP + 1 + event.cluster
        self._slice(process, event.unit, type(i).__name__.upper(), event.start, event.end, details)

    def finish(self) -> None:
        names = ["chip", *(f"cluster {cluster}" for cluster in range(self._compiled.binary.machine.clusters))]
        ops, lines = [self._spans[index] for index in sorted(self._spans)], []
        names += ["program"] * bool(ops)
        for line, group in groupby(ops, lambda span: span.site.line):
            if line and (own := list(group)):
                lines.append(_Span(own[0].site, min(s.start for s in own), max(s.end for s in own)))
        for track, span in _on_tracks(lines):
            line = _described(span.site)["line"]
            self._slice(len(names), f"lines {track}", Path(line).name, span.start, span.end, {"line": line})
        for track, span in _on_tracks(ops):
            self._slice(
                len(names), f"HE ops {track}", span.site.op, span.start, span.end, _described(span.site)
            )
        labels = [
            {"ph": "M", "name": "process_name", "pid": i, "args": {"name": n}} for i, n in enumerate(names, 1)
        ]
        self._stream.write(",\n".join(map(json.dumps, labels)).encode() + b"\n]}\n")


def traced(compiled: Compiled, path: Path | str, clock_mhz: int) -> Course:
    """Follow a binary, and write its timeline. That has its HE ops and lines too, if `compiled` has sites."""
    with atomic_output(Path(path), MAGIC) as stream:
        stream.write(MAGIC + b', "version": 1}, "displayTimeUnit": "ns", "traceEvents": [\n')
        writer = _Writer(stream, compiled, clock_mhz)
        course = Course(compiled, writer.instruction)
        writer.finish()
    return course


@exact
def write_trace(binary: Binary, path: Path | str) -> Timing:
    """Time `binary`, and write a process for each cluster with a track for each unit."""
    return Timing(binary.machine, traced(Compiled(binary, {}), path, PAPER_CLOCK_MHZ).phases())
