"""The options that the `golden` commands share."""

from argparse import ArgumentParser

from .common import add_seed


def add_golden_options(parser: ArgumentParser) -> None:
    add_seed(parser)
    parser.add_argument(
        "--kernels", choices=("numba", "numpy"), default="numba", help="numpy is the slow, readable reference"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
