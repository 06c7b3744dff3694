"""Time the golden model at the `ark` preset beside SEAL and, given an interpreter that has it, OpenFHE.

The two libraries take turns at each op, so that a change in the machine's speed affects both alike. Each
bootstrapping runs in a process of its own, and OpenFHE's needs about 10 GiB.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from arkfhe.arch import preset
from arkfhe.cli.reports.report import progress, table
from arkfhe.golden import Context

ARKFHE = (sys.executable, "-c", "from arkfhe.cli.main import main; raise SystemExit(main())")
ROWS = {
    "hmult_ms": "HMult (ms)",
    "hrot_ms": "HRot (ms)",
    "seconds": "bootstrapping (s)",
    "setup_seconds": "set-up and keys (s)",
    "peak_gib": "peak memory (GiB)",
    "mean_bits": "mean precision (bits)",
    "min_bits": "worst slot (bits)",
}


TURNS = 30
PAUSE_SECONDS = 0.05  # After OpenFHE's turn, for its threads to stop spinning.


def start(command: list[str], threads: int) -> subprocess.Popen[bytes]:
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    try:
        return subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error.strerror}")


def their_turn(process: Any, op: str) -> float:
    try:
        process.stdin.write(f"{op}\n".encode())
        seconds = float(process.stdout.readline())
    except (OSError, ValueError):
        sys.exit(f"this failed: {' '.join(process.args)}")
    time.sleep(PAUSE_SECONDS)
    return seconds


def ops_in_turns(openfhe: list[str] | None, threads: int) -> dict[str, dict[str, float]]:
    """Each library's median times. The first turn makes keys and compiles, and does not count."""
    context = Context(preset("ark").scheme, threads=threads)
    ev, (a, b) = context.evaluator, (context.encrypt(np.linspace(-1, end, 1 << 15)) for end in (0, 1))
    calls = {"hmult": lambda: ev.relinearize(ev.tensor(a, b)), "hrot": lambda: ev.rotate(a, 1)}
    timers: dict[str, Callable[[str], float]] = {"arkfhe": lambda op: timeit.timeit(calls[op], number=1)}
    with ExitStack() as stack:
        if openfhe:
            process = stack.enter_context(start([*openfhe, "ops"], threads))
            timers["OpenFHE"] = lambda op: their_turn(process, op)
        turns = [{(name, op): timers[name](op) for op in calls for name in timers} for _ in range(1 + TURNS)]
    return {
        name: {f"{op}_ms": 1e3 * statistics.median(turn[name, op] for turn in turns[1:]) for op in calls}
        for name in timers
    }


def child(command: list[str], threads: int) -> dict[str, Any]:
    """The JSON object that a command prints, with its peak memory."""
    process = start(command, threads)
    with process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"this failed: {' '.join(command)}")
    return {**json.loads(output), "peak_gib": usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)}


def seal_ops() -> dict[str, float]:
    """SEAL has one thread, one special prime and so 24 digits, and no bootstrapping."""
    seal: Any = import_module("tenseal.sealapi")
    parameters = seal.EncryptionParameters(seal.SCHEME_TYPE.CKKS)
    parameters.set_poly_modulus_degree(1 << 16)
    parameters.set_coeff_modulus(seal.CoeffModulus.Create(1 << 16, [60] + [50] * 23 + [60]))
    context = seal.SEALContext(parameters, True, seal.SEC_LEVEL_TYPE.NONE)
    generator, evaluator = seal.KeyGenerator(context), seal.Evaluator(context)
    relin_keys, galois_keys = seal.RelinKeys(), seal.GaloisKeys()
    generator.create_relin_keys(relin_keys)
    generator.create_galois_keys([3], galois_keys)
    plaintext, operand, result = seal.Plaintext(), seal.Ciphertext(), seal.Ciphertext()
    seal.CKKSEncoder(context).encode([0.5, -0.25], 2.0**50, plaintext)
    seal.Encryptor(context, generator.secret_key()).encrypt_symmetric(plaintext, operand)

    def hmult() -> None:
        evaluator.multiply(operand, operand, result)
        evaluator.relinearize_inplace(result, relin_keys)

    calls = {"hmult_ms": hmult, "hrot_ms": lambda: evaluator.rotate_vector(operand, 1, galois_keys, result)}
    return {
        name: 1e3 * statistics.median(timeit.repeat(call, number=1, repeat=5)) for name, call in calls.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--openfhe", metavar="PYTHON", help="an interpreter with openfhe and numpy")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--ops-only", action="store_true", help="leave out bootstrapping")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
    args = parser.parse_args()

    options = ["--preset", "ark", "--threads", str(args.threads), "--json"]
    commands = {"arkfhe": ([*ARKFHE, "golden"], options)}
    if args.openfhe:
        commands["OpenFHE"] = [args.openfhe, str(Path(__file__).with_name("benchmark_openfhe.py"))], []
    progress("HMult and HRot")
    results = ops_in_turns(commands["OpenFHE"][0] if args.openfhe else None, args.threads)
    for name, (before, after) in () if args.ops_only else commands.items():
        progress(f"{name}: bootstrap")
        report = child([*before, "bootstrap", *after], args.threads)
        results[name] |= {key: report[key] for key in ROWS if key in report}
    progress("SEAL: ops")
    try:
        results["SEAL, 1 thread"] = seal_ops()
    except ModuleNotFoundError:
        progress("SEAL is left out: install tenseal to include it")
    ours, theirs = results["arkfhe"], results.get("OpenFHE", {})
    if theirs:
        results["arkfhe / OpenFHE"] = {key: ours[key] / theirs[key] for key in theirs if "bits" not in key}

    if args.json:
        print(json.dumps({"threads": args.threads, **results}))
        return
    rows = [
        (label, *(f"{column[key]:.2f}" if key in column else "" for column in results.values()))
        for key, label in ROWS.items()
        if key in ours
    ]
    print(table((f"measured on {args.threads} threads", *results), rows))


if __name__ == "__main__":
    main()
