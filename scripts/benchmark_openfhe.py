"""OpenFHE's side of benchmark_golden.py, for an interpreter that has `openfhe` and `numpy`.

It works at N = 2^16 with 24 limbs and dnum = 4, on OMP_NUM_THREADS threads. `bootstrap` prints one JSON
object. `ops` reads lines of `hmult` or `hrot`, and answers each with the seconds that it took.
"""

import json
import sys
import time
import timeit
from importlib import import_module
from typing import Any

import numpy as np

openfhe: Any = import_module("openfhe")

DEGREE = 1 << 16
SLOTS = DEGREE // 2
TOP_LEVEL = 23


def crypto_context() -> Any:
    parameters = openfhe.CCParamsCKKSRNS()
    settings = {
        "RingDim": DEGREE,
        "MultiplicativeDepth": TOP_LEVEL,
        "NumLargeDigits": 4,
        "FirstModSize": 60,
        "ScalingModSize": 59,
        "ScalingTechnique": openfhe.ScalingTechnique.FLEXIBLEAUTO,
        "SecretKeyDist": openfhe.SecretKeyDist.SPARSE_TERNARY,
        "SecurityLevel": openfhe.SecurityLevel.HEStd_NotSet,
    }
    for name, value in settings.items():
        getattr(parameters, f"Set{name}")(value)
    context = openfhe.GenCryptoContext(parameters)
    features = openfhe.PKESchemeFeature
    for feature in (
        features.PKE,
        features.KEYSWITCH,
        features.LEVELEDSHE,
        features.ADVANCEDSHE,
        features.FHE,
    ):
        context.Enable(feature)
    return context


def measure(job: str) -> None:
    begun = time.perf_counter()
    context = crypto_context()
    pair = context.KeyGen()
    context.EvalMultKeyGen(pair.secretKey)
    values = np.random.default_rng(0).uniform(-1, 1, SLOTS)
    levels_spent = TOP_LEVEL - 1 if job == "bootstrap" else 0
    operand = context.Encrypt(pair.publicKey, context.MakeCKKSPackedPlaintext(list(values), 1, levels_spent))
    if job == "ops":
        context.EvalRotateKeyGen(pair.secretKey, [1])
        calls = {
            "hmult": lambda: context.EvalMult(operand, operand),
            "hrot": lambda: context.EvalRotate(operand, 1),
        }
        for line in sys.stdin:
            print(timeit.timeit(calls[line.strip()], number=1), flush=True)
        return

    # Three levels for each transform and eight baby steps, as in the `ark` preset.
    context.EvalBootstrapSetup([3, 3], [8, 8], SLOTS)
    context.EvalBootstrapKeyGen(pair.secretKey, SLOTS)
    ready = time.perf_counter()
    refreshed = context.EvalBootstrap(operand)
    done = time.perf_counter()
    errors = np.abs(context.Decrypt(refreshed, pair.secretKey).GetRealPackedValue() - values)
    report = {
        "seconds": done - ready,
        "setup_seconds": ready - begun,
        "mean_bits": -np.log2(errors.mean()),
        "min_bits": -np.log2(errors.max()),
    }
    print(json.dumps(report))


if __name__ == "__main__":
    if sys.argv[1:] not in (["ops"], ["bootstrap"]):
        sys.exit("usage: benchmark_openfhe.py ops|bootstrap")
    measure(sys.argv[1])
