"""`arkfhe demo`."""

import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...arch.configs.config import Config
from ...arch.configs.presets import preset
from ...frontend.program import Program
from ...frontend.session import Session
from ...golden.checks.ops import check_ops
from ...golden.context import Context
from ...hdl import generate
from ...sim.benches.run import BENCHES, simulate
from ...sim.host.execute import run_program
from ...sim.rtl.verilator import lint, require_compiler
from ...synth.asic.area import estimate
from ..options.common import add_seed
from ..reports.report import Report, progress, table
from . import area, sim
from .run import summarise as summarise_run

DEFAULT_PRESET = "tiny"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the Verilog in this folder")
    add_seed(parser)


def _golden(args: Namespace, config: Config) -> tuple[list[bool], str]:
    context = Context(config.scheme, seed=args.seed)
    return [check.passed for check in check_ops(context, np.random.default_rng(args.seed))], ""


def _verilog(args: Namespace, config: Config) -> tuple[list[bool], str]:
    with TemporaryDirectory() as temporary:
        out = args.out or Path(temporary)
        units = generate(config.machine, list(BENCHES), out, progress=progress)["units"].values()
        complaints = [lint(out, unit["top"], unit["files"]) for unit in units]
    return [not text for text in complaints], "".join(complaints)


def _benches(args: Namespace, config: Config) -> tuple[list[bool], str]:
    outcomes = simulate(config, list(BENCHES), seed=args.seed, progress=progress)
    failures = [outcome for outcome in outcomes if outcome.failure]
    text = sim.summarise(failures, args.seed).text if failures else ""
    return [not outcome.failure for outcome in outcomes], text


def _area(args: Namespace, config: Config) -> tuple[list[bool], str]:
    result = estimate(config.machine, list(BENCHES), progress=progress)
    return [unit.cell_area_mm2 > 0 for unit in result.units.values()], area.summarise(result).text


def _multiply_and_rotate(he: Session) -> None:
    x, y = np.array([0.5, -0.25, 1, 0.75]), np.array([0.5, 1, -0.5, 1])
    product = he.multiply(he.input("x", x), he.input("y", y))
    he.output("x·y rotated by 1", he.rotate(product, 1), expected=np.roll(x * y, -1))


def _chip(args: Namespace, config: Config) -> tuple[list[bool], str]:
    program = Program("multiply and rotate", _multiply_and_rotate)
    result = run_program(program, config, on="rtl", seed=args.seed, progress=progress)
    report = summarise_run(result, "rtl", args.seed)
    precise = (result.min_bits or 0) > config.scheme.log_scale / 2
    title = f"An encrypted multiplication and rotation on the chip `{config.name}`"
    return [report.ok, precise], f"{title}:\n{report.text}"


def _secure_chip(args: Namespace, _: Config) -> tuple[list[bool], str]:
    config = preset("secure")
    checks, text = _chip(args, config)
    return [*checks, config.scheme.security.secure], f"{text}\n{config.scheme.security}"


_AREA = "area estimate"
_STEPS = {
    "golden model": _golden,
    "Verilog and lint": _verilog,
    "cocotb benches": _benches,
    _AREA: _area,
    "program on the chip": _chip,
    "secure ring on the chip": _secure_chip,
}


def run(args: Namespace, config: Config) -> Report:
    require_compiler()

    def timed(name: str) -> tuple[dict[str, Any], str]:
        start = time.perf_counter()
        checks, text = _STEPS[name](args, config)
        progress(f"== {name}: {sum(checks)} of {len(checks)} passed")
        return {
            "passed": sum(checks),
            "failed": checks.count(False),
            "seconds": time.perf_counter() - start,
        }, text

    # Synthesis is mostly one long process, so it runs beside the other steps.
    with ThreadPoolExecutor(1) as pool:
        synthesis = pool.submit(timed, _AREA)
        results = {name: timed(name) for name in _STEPS if name != _AREA} | {_AREA: synthesis.result()}
    steps = {name: results[name][0] for name in _STEPS}
    details = [text for name in _STEPS if (text := results[name][1])]
    passed, failed = (sum(step[key] for step in steps.values()) for key in ("passed", "failed"))
    rows = [(name, step["passed"], step["failed"], f"{step['seconds']:.0f}") for name, step in steps.items()]
    summary = table(("step", "passed", "failed", "seconds"), rows)
    summary += f"\n{passed} passed, {failed} failed (seed {args.seed})"
    data = {"passed": passed, "failed": failed, "seed": args.seed, "steps": steps}
    return Report(data, "\n\n".join([*details, summary]), ok=not failed)
