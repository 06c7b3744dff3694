"""`arkfhe model`."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...arch.binary import Binary, is_binary
from ...arch.configs.config import Config
from ...arch.configs.presets import NAMES, preset
from ...arch.machine import Machine
from ...base.errors import InputError
from ...base.files import check_replaceable
from ...frontend.program import Program
from ...frontend.session import Options
from ...sim.host.compilation import compile_program
from ...sim.timing import power, trace
from ...sim.timing.caveats import Refresh, warnings_of
from ...sim.timing.excerpts import Modelled, model_program
from ...sim.timing.model import CLOCK_HZ, Timing, Work, time_binary
from ...sim.timing.tape import record
from ..options.client import about_client, add_client, served
from ..options.program import add_program, note_lines, options_of, retimed
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    add_client(parser)
    parser.add_argument("--flat", action="store_true", help="compile all of a long program: exact, but slow")
    parser.add_argument("--trace", type=Path, metavar="FILE", help="write a timeline for Perfetto")


def _describe(machine: Machine, work: Work) -> dict[str, Any]:
    resource, least = work.bound(machine)
    return {
        "cycles": work.cycles,
        "chip_seconds": work.cycles / CLOCK_HZ,
        "instructions": work.instructions,
        "hbm_bytes": work.hbm_bytes,
        "hbm_bytes_by_kind": dict(work.bytes),
        "multiplications": dict(work.multiplications),
        "utilisation": work.utilisation(machine),
        "bound": {"resource": resource, "cycles": round(least), "distance": work.cycles / max(1, least)},
    }


def _refresh_lines(refresh: Refresh) -> list[str]:
    if refresh.predicted_bits is None:
        return []
    each = f", at {refresh.seconds_per_level * 1e6:,.1f} µs a level" if refresh.seconds_per_level else ""
    bits, levels = refresh.predicted_bits, refresh.levels_left
    return [f"Bootstrapping keeps {bits:.1f} bits (predicted, the mean) and leaves {levels} levels{each}"]


def summarise(timing: Timing, refresh: Refresh) -> Report:
    machine, total = timing.machine, timing.total
    phases = {name: _describe(machine, work) for name, work in timing.phases.items()}
    watts = power.average_watts(machine, total)
    data = _describe(machine, total) | {
        "phases": phases,
        "average_watts": sum(watts.values()),
        "power": {"method": power.METHOD, "watts": watts},
        **asdict(refresh),
    }
    columns = {**phases, "total": data} if len(phases) > 1 else {"total": data}
    shown = list(columns.values())
    rows = [
        ("time, µs", *(f"{c['chip_seconds'] * 1e6:,.1f}" for c in shown)),
        ("off-chip traffic, MiB", *(f"{c['hbm_bytes'] / 2**20:,.1f}" for c in shown)),
        *(
            (f"  {kind}", *(f"{c['hbm_bytes_by_kind'].get(kind, 0) / 2**20:,.1f}" for c in shown))
            for kind in total.bytes
        ),
        *(
            (f"{unit} in use", *(f"{c['utilisation'][unit]:.0%}" for c in shown))
            for unit in data["utilisation"]
        ),
        ("bounded by", *(c["bound"]["resource"] for c in shown)),
        ("time over that bound", *(f"{c['bound']['distance']:.2f}×" for c in shown)),
    ]
    products = total.multiplications
    shares = ", ".join(f"{count / products.total():.1%} {kind}" for kind, count in (+products).most_common())
    lines = [
        table(("modelled at 1 GHz", *columns), rows),
        *["A phase's transfers may run during the phase before, and so pass 100%."] * (len(phases) > 1),
        f"{total.cycles:,} cycles, {total.instructions:,} instructions",
        *_refresh_lines(refresh),
        f"{products.total():,} modular multiplications: {shares}",
        f"{data['average_watts']:.1f} W on average: {power.METHOD}",
    ]
    return Report(data, "\n".join(lines), warnings=warnings_of(machine, refresh))


def _summarise_program(modelled: Modelled) -> Report:
    report, compiled = summarise(modelled.timing, modelled.bootstrapping), modelled.compiled_instructions
    data = {"method": modelled.method, "compiled_instructions": compiled, "notes": modelled.notes}
    lines = [report.text, *note_lines(modelled.notes)]
    if modelled.method == "blocks":
        lines.append(
            f"Estimated from {compiled:,} instructions, each repeated block once; --flat compiles all"
        )
    return Report(report.data | data, "\n".join(lines), warnings=modelled.warnings)


def _timed(binary: Binary, args: Namespace) -> Timing:
    progress(f"timing {len(binary.phases):,} instructions")
    return trace.write_trace(binary, args.trace) if args.trace else time_binary(binary)


def _summarise_file(path: Path, args: Namespace, config: Config) -> Report:
    """A binary describes its own machine, but not its scheme."""
    binary = Binary.load(path)
    if args.set or args.keys or args.input or options_of(args) != Options():
        raise InputError(f"{path} is already compiled; give the options to `arkfhe compile`")
    if args.preset or args.config:
        fitted = retimed(path, binary, config.machine)
        return summarise(_timed(fitted, args), Refresh())
    report, primes = summarise(_timed(binary, args), Refresh()), {symbol.prime for symbol in binary.symbols}
    for known in map(preset, NAMES):
        if known.machine == binary.machine and primes - {0} <= {*known.scheme.q, *known.scheme.p}:
            guess = f"It has the machine and the primes of the preset {known.name}, whose secret is assumed"
            return replace(report, text=f"{report.text}\n{guess}").about(known)
    verdict = "security unknown: a binary does not describe its secret; give its --config for a verdict"
    data = {"config": None, **report.data, "secure": False, "security": verdict}
    return replace(report, data=data, text=f"{report.text}\n{verdict}")


def _summarise_source(program: Program, args: Namespace, config: Config) -> Report:
    options = options_of(args)
    if not args.trace:
        method = "flat" if args.flat else None
        return _summarise_program(model_program(program, config, options, method=method, progress=progress))
    progress(f"compiling {program.name}")
    timing = _timed(compile_program(program, config, options), args)
    return summarise(timing, Refresh.of(record(program, config.scheme, options, 0), timing))


def run(args: Namespace, config: Config) -> Report:
    if args.trace:
        check_replaceable(args.trace, trace.MAGIC)
    if is_binary(path := Path(args.program)):
        return _summarise_file(path, args, config)
    program, config = served(args, config)
    return about_client(_summarise_source(program, args, config), program, config)
