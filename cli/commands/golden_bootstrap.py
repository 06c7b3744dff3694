"""Bootstrap a real ciphertext, decrypt it, and count what that took."""

import math
import time
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from ...arch.configs.config import Config
from ...base.settings import integer
from ...golden.checks.trial import run_trial
from ...golden.circuits.bootstrap import USEFUL_BITS, Bootstrapper
from ...golden.circuits.linear import STRATEGIES
from ...golden.ckks.constants import Encoded, KeyPart
from ...golden.ckks.counting import Tally
from ...golden.context import Context
from ..options.golden import add_golden_options
from ..reports.report import Report, progress, table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--slots", metavar="N", help="a power of two; default: half the ring degree")
    parser.add_argument("--strategy", default="min_ks", help=f"{', '.join(STRATEGIES)} (the default)")
    parser.add_argument("--no-of-limb", action="store_true", help="store every limb of each plaintext")
    parser.add_argument("--optimize", action="store_true", help="add savings that the paper does not have")
    parser.add_argument(
        "--bound",
        type=float,
        default=1,
        metavar="B",
        help="the range ±B of real and imaginary parts; default: 1",
    )
    add_golden_options(parser)


def _counts(tally: Tally) -> dict[str, Any]:
    return {
        "rotations": tally.rotations,
        "plaintexts": tally.plaintexts,
        "keys": tally.keys,
        "bytes_loaded": tally.bytes_loaded(),
        "key_bytes": tally.bytes_loaded(KeyPart),
        "plaintext_bytes": tally.bytes_loaded(Encoded),
        "modular_multiplications": tally.multiplications.total(),
        "limb_passes": dict(tally.passes),
        "ops": dict(tally.ops),
    }


def run(args: Namespace, config: Config) -> Report:
    start = time.perf_counter()
    seed, rng = args.seed, np.random.default_rng(args.seed)
    slots = None if args.slots is None else integer(args.slots, "--slots")
    bootstrapper = Bootstrapper(config.scheme, slots, strategy=args.strategy, bound=args.bound)
    context = Context(
        config.scheme,
        seed=seed,
        kernels=args.kernels,
        threads=args.threads,
        of_limb=not args.no_of_limb,
        optimize=args.optimize,
    )
    progress(f"generating keys, then bootstrapping {bootstrapper.slots} slots at N = {config.scheme.degree}")
    built = time.perf_counter() - start
    trial = run_trial(context, bootstrapper, rng)
    ok, log_failure = trial.min_bits >= USEFUL_BITS, bootstrapper.log_failure
    data = {
        "passed": int(ok),
        "failed": int(not ok),
        "seed": seed,
        "threads": context.backend.threads,
        "slots": bootstrapper.slots,
        "strategy": bootstrapper.strategy,
        "of_limb": not args.no_of_limb,
        "optimize": args.optimize,
        "bound": args.bound,
        "seconds": trial.seconds,
        "setup_seconds": built + trial.setup_seconds,
        "mean_bits": trial.mean_bits,
        "min_bits": trial.min_bits,
        "predicted_bits": bootstrapper.predicted_bits,
        "levels_left": bootstrapper.levels_left,
        "failure_probability": 2**log_failure,
        **{name: _counts(tally) for name, tally in trial.phases.items()},
    }
    rows = [
        (
            name,
            *(tally.rotations, tally.ops["hmult"], tally.plaintexts, tally.keys),
            f"{tally.bytes_loaded() / 2**20:.2f}",
            f"{tally.multiplications.total():,}",
        )
        for name, tally in trial.phases.items()
    ]
    lines = [
        table(("phase", "rotations", "HMults", "plaintexts", "keys", "MiB loaded", "multiplications"), rows),
        f"precision: {trial.mean_bits:.1f} bits mean, {trial.min_bits:.1f} in the worst slot, "
        f"of {bootstrapper.slots} slots within ±{args.bound:g}{'' if ok else ': FAILED'}",
        f"predicted: {bootstrapper.predicted_bits:.1f} bits mean, modelled",
        f"levels: {bootstrapper.input_level} to {bootstrapper.output_level}, {bootstrapper.levels_left} left",
        f"time: {trial.seconds:.2f} s after {data['setup_seconds']:.2f} s of set-up, "
        f"measured on {context.backend.threads} thread(s) with seed {seed}",
        f"probability of leaving EvalMod's range: {f'2^{log_failure:.1f}' if log_failure > -math.inf else 0}",
    ]
    return Report(data, "\n".join(lines), ok)
