"""`arkfhe sim`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ...arch.configs.config import Config
from ...arch.configs.sizing import machine_for
from ...golden.formats.vectors import read_vectors
from ...hdl.catalogue import ALL_UNITS
from ...sim.benches.case import Outcome
from ...sim.benches.run import default_units, simulate
from ...sim.rtl.simulators import SIMULATORS
from ..options.common import add_seed, add_unit, chosen_units
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    add_unit(parser, ALL_UNITS)
    parser.add_argument("--simulator", type=str.lower, choices=SIMULATORS, default=SIMULATORS[0])
    parser.add_argument("--waves", action="store_true", help="write waveforms of the ports into waves/")
    parser.add_argument(
        "--vectors", type=Path, metavar="FILE", help="known answers, which also size the machine"
    )
    add_seed(parser)


def summarise(outcomes: Sequence[Outcome], seed: int) -> Report:
    failures = [outcome for outcome in outcomes if outcome.failure]
    rows = [
        (
            f"{o.unit}: {o.case}",
            o.pattern,
            o.vectors or "-",
            o.latency or "-",
            o.span or "-",
            "FAILED" if o.failure else "ok",
        )
        for o in outcomes
    ]
    passed = len(outcomes) - len(failures)
    lines = [
        table(("case", "pattern", "vectors", "latency", "cycles", "result"), rows),
        *(f"{o.unit}: {o.case}, {o.pattern}: {o.failure}" for o in failures),
        f"{passed} passed, {len(failures)} failed (seed {seed}; latency and cycles are measured)",
    ]
    data = {"passed": passed, "failed": len(failures), "seed": seed, "cases": list(map(asdict, outcomes))}
    return Report(data, "\n".join(lines), ok=not failures)


def run(args: Namespace, config: Config) -> Report:
    vectors = read_vectors(args.vectors) if args.vectors else None
    if vectors:
        config = Config(args.vectors.stem, vectors.scheme, machine_for(vectors.scheme))
    outcomes = simulate(
        config,
        chosen_units(args, default_units(config.machine)),
        seed=args.seed,
        simulator=args.simulator,
        vectors=vectors,
        waves=Path("waves") if args.waves else None,
        progress=progress,
    )
    return summarise(outcomes, args.seed).about(config)
