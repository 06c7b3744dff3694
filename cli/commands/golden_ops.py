"""Check and time each primitive op of the golden model."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ...arch.configs.config import Config
from ...golden.checks.known_answers import check_vectors
from ...golden.checks.ops import check_ops
from ...golden.context import Context
from ...golden.formats.vectors import read_vectors
from ..options.golden import add_golden_options
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--vectors", type=Path, metavar="FILE", help="check against a file of known answers")
    add_golden_options(parser)


def run(args: Namespace, config: Config) -> Report:
    data: dict[str, Any]
    if args.vectors:
        vectors = read_vectors(args.vectors)
        scheme, pending = vectors.scheme, check_vectors(vectors, kernels=args.kernels, threads=args.threads)
        data = {
            "vectors": str(args.vectors),
            "secure": scheme.security.secure,
            "security": str(scheme.security),
        }
        footer = str(scheme.security)
    else:
        seed, rng = args.seed, np.random.default_rng(args.seed)
        context = Context(config.scheme, seed=seed, kernels=args.kernels, threads=args.threads)
        scheme, pending = config.scheme, check_ops(context, rng)
        data = {"seed": seed, "threads": context.backend.threads}
        footer = f"seed {seed}; times are medians, measured on {context.backend.threads} thread(s)"
    progress(f"checking at N = 2^{scheme.log_degree} with {len(scheme.q)} + {len(scheme.p)} limbs")
    checks = list(pending)
    failed = sum(not check.passed for check in checks)
    data |= {
        "passed": len(checks) - failed,
        "failed": failed,
        "seconds": {check.name: check.seconds for check in checks if check.seconds is not None},
        "checks": {check.name: {"passed": check.passed, "detail": check.detail} for check in checks},
    }
    rows = [
        (
            c.name,
            "ok" if c.passed else "FAILED",
            "" if c.seconds is None else f"{c.seconds * 1e3:.2f}",
        )
        for c in checks
    ]
    header, *lines = table(("check", "result", "ms"), rows).splitlines()
    lines = [f"{line:<{len(header)}}  {check.detail}" for line, check in zip(lines, checks, strict=True)]
    text = "\n".join([header, *lines, f"{data['passed']} passed, {failed} failed", footer])
    return Report(data, text, ok=not failed)
