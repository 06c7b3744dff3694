"""Writing a design's Verilog, file list and manifest into a folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from amaranth.lib.wiring import In

from ..arch.machine import Machine
from ..base.errors import InputError
from ..base.files import atomic_output, check_replaceable
from ..base.progress import Progress, quiet
from .catalogue import unit_named
from .emit import BANNER, sources
from .module import port_bits
from .unit import Unit

MANIFEST, FILE_LIST = "manifest.json", "files.f"
_MANIFEST_START = '{\n  "format": "arkfhe-manifest"'


def _describe(unit: Unit) -> dict[str, Any]:
    members = {"clk": In(1), "rst": In(1), **unit.members}
    return {
        "top": unit.name,
        "files": list(sources(unit)),
        "latency": unit.latency,
        "ports": {
            port: {"direction": "input" if member.flow == In else "output", "bits": port_bits(member)}
            for port, member in members.items()
        },
    }


def generate(
    machine: Machine, units: Sequence[str], out: Path | str, *, progress: Progress = quiet
) -> dict[str, Any]:
    """Write `units` into `out` and return the manifest. Only earlier outputs are ever replaced."""
    out = Path(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; name a folder")
    tops = {name: unit_named(name, machine) for name in units}
    verilog: dict[str, str] = {}
    for name, top in tops.items():
        progress(f"{name}: emitting Verilog")
        verilog |= sources(top)
    manifest = {
        "format": "arkfhe-manifest",
        "version": 1,
        "machine": machine.settings,
        "files": sorted(verilog),
        "units": {name: _describe(top) for name, top in tops.items()},
    }
    outputs = [(name, BANNER, text) for name, text in verilog.items()]
    outputs.append((FILE_LIST, BANNER, BANNER + "".join(f"{name}\n" for name in sorted(verilog))))
    outputs.append((MANIFEST, _MANIFEST_START, json.dumps(manifest, indent=2) + "\n"))
    for name, magic, _ in outputs:
        check_replaceable(out / name, magic.encode())
    for name, magic, text in outputs:
        with atomic_output(out / name, magic.encode()) as stream:
            stream.write(text.encode())
    return manifest
