"""Time the golden model at the `ark` preset beside SEAL and, given an interpreter that has it, OpenFHE.

Each job runs in a process of its own, one after the other. OpenFHE's bootstrapping needs about 10 GiB.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import timeit
from importlib import import_module
from pathlib import Path
from typing import Any

from arkfhe.cli.reports.report import progress, table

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


def child(command: list[str], threads: int) -> dict[str, Any]:
    """The JSON object that a command prints, with its peak memory."""
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    try:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, env=environment)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error.strerror}")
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
    results: dict[str, dict[str, float]] = {name: {} for name in commands}
    for job in ["ops"] if args.ops_only else ["ops", "bootstrap"]:
        for name, (before, after) in commands.items():
            progress(f"{name}: {job}")
            report = child([*before, job, *after], args.threads)
            if job == "ops":
                results[name] |= {f"{op}_ms": 1e3 * report["seconds"][op] for op in ("hmult", "hrot")}
            else:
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
