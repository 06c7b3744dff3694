"""How reading a client's keys scales: a file of rotation keys of about 120 MiB against a tenth of it.

Each library writes its own files. OpenFHE's are measured if --openfhe names an interpreter that has it.
"""

import argparse
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import tenseal.sealapi as seal

from arkfhe.arch import preset
from arkfhe.golden import Context, Scheme
from arkfhe.golden.ckks.constants import KeyPart
from arkfhe.golden.clients.reading import read_client

OPENFHE = """
import sys, openfhe as fhe
path, count, form, degree = sys.argv[1:]
parameters = fhe.CCParamsCKKSRNS()
parameters.SetMultiplicativeDepth(2)
parameters.SetSecurityLevel(fhe.SecurityLevel.HEStd_NotSet)
parameters.SetRingDim(int(degree))
context = fhe.GenCryptoContext(parameters)
for feature in ("PKE", "KEYSWITCH", "LEVELEDSHE"):
    context.Enable(getattr(fhe.PKESchemeFeature, feature))
secret = context.KeyGen().secretKey
context.EvalRotateKeyGen(secret, list(range(1, int(count) + 1)))
context.SerializeEvalAutomorphismKey(path, getattr(fhe, form), secret.GetKeyTag())
"""


def write_ours(path: Path, count: int) -> None:
    context = Context(Scheme.from_bits(log_degree=14, q_bits=[50] * 4, p_bits=[60] * 2, dnum=2, log_scale=49))
    context.generate_keys(range(1, count + 1))
    context.save_public_keys(path)


def write_seal(seeded: bool, path: Path, count: int) -> None:
    parameters = seal.EncryptionParameters(seal.SCHEME_TYPE.CKKS)
    parameters.set_poly_modulus_degree(2**14)
    parameters.set_coeff_modulus(seal.CoeffModulus.Create(2**14, [60] * 4))
    parameters.save(str(path.with_name("parameters")))
    generator = seal.KeyGenerator(seal.SEALContext(parameters, True, seal.SEC_LEVEL_TYPE.TC128))
    elements, keys = [pow(3, step, 2**15) for step in range(1, count + 1)], seal.GaloisKeys()
    if seeded:
        keys = generator.create_galois_keys(elements)
    else:
        generator.create_galois_keys(elements, keys)
    keys.save(str(path))


def write_openfhe(python: str, form: str, degree: int, path: Path, count: int) -> None:
    subprocess.run([python, "-c", OPENFHE, path, str(count), form, str(degree)], check=True)


def status_mib(name: str) -> float:
    return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure(folder: Path) -> list[float]:
    """CPU seconds and MiB of peak memory added: after reading, and after every key has been used too."""
    Context(presumed := preset("tiny").scheme)  # It loads the kernels, which is no part of reading.
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
    memory, start = status_mib("VmRSS"), time.process_time()
    client = read_client(sorted(folder.iterdir()), {}, presumed)
    figures = [time.process_time() - start, status_mib("VmHWM") - memory]
    for key in client.reach or ():
        for digit in range(client.scheme.dnum):
            client.backend.load(KeyPart(key, digit, 0), key.moduli(client.scheme))
    return [*figures, time.process_time() - start, status_mib("VmHWM") - memory]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--openfhe", metavar="PYTHON")
    writers: dict[str, tuple[Callable[[Path, int], None], int]] = {
        "arkfhe": (write_ours, 4),
        "SEAL, zstd": (partial(write_seal, False), 4),
        "SEAL, zstd and seeded": (partial(write_seal, True), 8),
    }
    if python := parser.parse_args().openfhe:
        writers["OpenFHE, binary"] = partial(write_openfhe, python, "BINARY", 2**14), 4
        writers["OpenFHE, JSON"] = partial(write_openfhe, python, "JSON", 2**11), 3
    print(f"{'':<22}{'file MiB':>9}{'read: s':>9}{'MiB':>9}{'used: s':>9}{'MiB':>9}")
    for name, (write, count) in writers.items():
        for keys in (count, 10 * count):
            with (
                tempfile.TemporaryDirectory() as folder,
                ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
            ):
                write(path := Path(folder, "keys"), keys)
                figures = path.stat().st_size / 2**20, *pool.submit(measure, Path(folder)).result()
            print(f"{name:<22}" + "".join(f"{figure:>9.2f}" for figure in figures))
