"""What `sweep` and `reproduce` share: where they run and where they write."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...sim import Runner
from ..reports.report import progress


def add_runner(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the results; the same command resumes from it"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")


def runner_of(args: Namespace) -> Runner:
    return Runner(args.out / "runs", args.workers, args.scheduler, progress)
