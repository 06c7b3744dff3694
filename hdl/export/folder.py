"""Writing a design's Verilog, file list and manifest into a folder."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from amaranth.lib.wiring import In

from ...arch.machine import Machine
from ...base.arguments import exact
from ...base.errors import InputError
from ...base.files import atomic_output, check_replaceable
from ...base.progress import Progress, quiet
from ..catalogue import unit_named
from ..emit import BANNER, instance_counts, sources
from ..leaves import Asic
from ..module import port_bits
from ..ram import Ram
from ..unit import Unit
from .contract import contract

MANIFEST, FILE_LIST = "manifest.json", "files.f"
_MANIFEST_START = '{\n  "format": "arkfhe-manifest"'
_LONGEST_PREFIX = 64


class Output(NamedTuple):
    """A file. Its `text` starts with `magic`, by which a later run knows that it may replace it."""

    name: str
    magic: str
    text: str


def _verilog(top: Unit, asic: Asic | None, prefix: str) -> dict[str, str]:
    """The files of `top`, each with its contract, and with `prefix` before every module's name."""
    files = sources(top, asic)
    for module in instance_counts(top, asic):
        if not isinstance(module, Ram):
            name = f"{module.name}.v"
            files[name] = BANNER + contract(module) + files[name].removeprefix(BANNER)
    if not prefix:
        return files
    names = re.compile(rf"\b(?=(?:{'|'.join(name.removesuffix('.v') for name in files)})\b)")
    return {prefix + name: names.sub(prefix, text) for name, text in files.items()}


def _describe(unit: Unit, files: Sequence[str], prefix: str) -> dict[str, Any]:
    members = {"clk": In(1), "rst": In(1), **unit.members}
    return {
        "top": prefix + unit.name,
        "files": files,
        "latency": unit.latency,
        "ports": {
            port: {"direction": "input" if member.flow == In else "output", "bits": port_bits(member)}
            for port, member in members.items()
        },
    }


def design(
    machine: Machine, units: Sequence[str], asic: Asic | None, prefix: str, progress: Progress
) -> tuple[dict[str, Any], list[Output]]:
    """The manifest of `units`, and their Verilog with its file list."""
    if not re.fullmatch(rf"([A-Za-z_]\w{{0,{_LONGEST_PREFIX - 1}}})?", prefix, re.ASCII):
        raise InputError(
            f"a prefix is up to {_LONGEST_PREFIX} ASCII letters, digits and underscores, and starts with no "
            f"digit; {prefix[:80]!r} is not"
        )
    tops = {name: unit_named(name, machine) for name in units}
    verilog: dict[str, str] = {}
    described = {}
    for name, top in tops.items():
        progress(f"{name}: emitting Verilog")
        files = _verilog(top, asic, prefix)
        verilog |= files
        described[name] = _describe(top, list(files), prefix)
    manifest = {
        "format": "arkfhe-manifest",
        "version": 1,
        "machine": machine.settings,
        "files": sorted(verilog),
        "units": described,
    }
    outputs = [Output(name, BANNER, text) for name, text in verilog.items()]
    outputs.append(Output(FILE_LIST, BANNER, BANNER + "".join(f"{name}\n" for name in sorted(verilog))))
    return manifest, outputs


def output_folder(out: Path | str) -> Path:
    if Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"{out} is a file; name a folder")
    return Path(out)


def write_design(out: Path, manifest: dict[str, Any], outputs: Sequence[Output]) -> None:
    """Nothing is written if one of the files would replace one that is not an earlier output."""
    outputs = [*outputs, Output(MANIFEST, _MANIFEST_START, json.dumps(manifest, indent=2) + "\n")]
    for name, magic, _ in outputs:
        check_replaceable(out / name, magic.encode())
    for name, magic, text in outputs:
        with atomic_output(out / name, magic.encode()) as stream:
            stream.write(text.encode())


@exact
def generate(
    machine: Machine, units: Sequence[str], out: Path | str, *, progress: Progress = quiet, prefix: str = ""
) -> dict[str, Any]:
    """Write `units` into `out` and return the manifest. Only earlier outputs are ever replaced.

    This is the form for simulators and FPGAs. `prefix` goes before the name of every module and of its file.
    """
    out = output_folder(out)
    manifest, outputs = design(machine, units, None, prefix, progress)
    write_design(out, manifest, outputs)
    return manifest
