"""A timeline in the Trace Event format, which Perfetto and Chrome open."""

import json
from pathlib import Path

from ...arch.binary import Binary
from ...arch.encoding import describe
from ...arch.isa import Load, Store
from ...base.arguments import exact
from ...base.files import atomic_output
from .model import CLOCK_HZ, Event, Timing, time_binary

MAGIC = b'{"otherData": {"format": "arkfhe-trace"'
_MICROSECONDS_PER_CYCLE = 1e6 / CLOCK_HZ
_SHARED_UNITS = ("hbm", "noc")


@exact
def write_trace(binary: Binary, path: Path | str) -> Timing:
    """Time `binary`, and write a process for each cluster with a track for each unit."""
    tracks: dict[tuple[int, str], int] = {}
    with atomic_output(Path(path), MAGIC) as stream:
        stream.write(MAGIC + b', "version": 1}, "displayTimeUnit": "ns", "traceEvents": [\n')

        def write(**event: object) -> None:
            stream.write(json.dumps(event).encode() + b",\n")

        def observe(event: Event) -> None:
            process = 0 if event.unit in _SHARED_UNITS else 1 + event.cluster
            if (process, event.unit) not in tracks:
                tracks[process, event.unit] = len(tracks) + 1
                write(ph="M", name="thread_name", pid=process + 1, tid=len(tracks), args={"name": event.unit})
            details = {"instruction": describe(binary.machine, event.instruction), "phase": event.phase}
            if isinstance(event.instruction, Load | Store):
                details["limb"] = " ".join(binary.symbols[event.instruction.address][:2])
            write(
                ph="X",
                name=type(event.instruction).__name__.upper(),
                cat=event.phase,
                pid=process + 1,
                tid=tracks[process, event.unit],
                ts=round(event.start * _MICROSECONDS_PER_CYCLE, 3),
                dur=round((event.end - event.start) * _MICROSECONDS_PER_CYCLE, 3),
                args=details,
            )

        timing = time_binary(binary, observe)
        names = ["chip", *(f"cluster {cluster}" for cluster in range(binary.machine.clusters))]
        labels = [
            {"ph": "M", "name": "process_name", "pid": i, "args": {"name": n}} for i, n in enumerate(names, 1)
        ]
        stream.write(",\n".join(map(json.dumps, labels)).encode() + b"\n]}\n")
    return timing
