"""Reading files of known answers. docs/golden.md describes the format."""

import difflib
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.files import read_text
from ...base.ranges import check_range, is_power_of_two
from ...base.settings import integer, integers
from ..ckks.constants import as_slots
from ..ckks.encoding import Slots
from ..ckks.params import MAX_LIMBS, Scheme
from ..ring.bases import Moduli

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1 << 28

Words = NDArray[np.uint64]


@dataclass(frozen=True)
class GaloisVector:
    """`key` takes s to s(X^(1/element)): the ciphertext is switched first and permuted afterwards."""

    element: int
    key: Words
    result: Words
    low_result: Words


@dataclass(frozen=True)
class Vectors:
    """A file's fields under their own names.

    A polynomial is [limb][word], a ciphertext [polynomial], and a key [digit][b, a][limbs of q, then of p].
    Operands are checked to be reduced. Expected results are not, so a wrong one fails its check.
    """

    scheme: Scheme
    psi: tuple[int, ...]
    message: Slots
    plaintext_ntt: Words
    secret_key_ntt: Words
    ct_a_ntt: Words
    ct_b_ntt: Words
    ct_a_coeff: Words
    multiply: Words
    relin_key: Words
    modup_digits: Words
    relinearize: Words
    rescale: Words
    low_square_relin: Words
    galois: tuple[GaloisVector, ...]


class _Fields:
    """A JSON object whose keys may be in any letter case. Keys that nobody asks for are remarks."""

    def __init__(self, value: object, where: str) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{where} must be a JSON object")
        self._where = where
        self.entries = {key.strip().lower(): entry for key, entry in value.items()}
        if len(self.entries) < len(value):
            raise InputError(f"{where} gives a key twice, in different letter case")

    def __getitem__(self, name: str) -> Any:
        if name.lower() not in self.entries:
            nearest = difflib.get_close_matches(name.lower(), self.entries, n=1, cutoff=0.8)
            hint = f"; the nearest key is {nearest[0]!r}" if nearest else ""
            raise InputError(f"{name} is missing from {self._where}{hint}")
        return self.entries[name.lower()]

    def words(self, name: str, shape: tuple[int, ...], reduced: Moduli | None = None) -> Words:
        entries = np.array(self[name], object)
        if entries.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, not {entries.shape}")
        values = [integer(entry, f"each word of {name}") for entry in entries.ravel()]
        if min(values) < 0 or max(values) >> 64:
            raise InputError(f"each word of {name} must be from 0 to 2^64 - 1")
        words = np.array(values, np.uint64).reshape(shape)
        if reduced and len(beyond := np.argwhere(words >= np.array(reduced, np.uint64)[:, None])):
            raise InputError(f"{name}{beyond[0].tolist()} is not below its modulus")
        return words


@exact
def read_vectors(path: Path | str) -> Vectors:
    path = Path(path)
    text = read_text(path, MAX_FILE_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from error
    try:
        return _vectors(_Fields(document, "the file"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _scheme(file: _Fields) -> Scheme:
    degree, alpha, q = integer(file["N"], "N"), integer(file["alpha"], "alpha"), integers(file["q"], "q")
    if not is_power_of_two(degree):
        raise InputError(f"N must be a power of two, not {degree}")
    check_range("the number of primes in q", len(q), 2, MAX_LIMBS)
    check_range("alpha", alpha, 1, len(q))
    return Scheme(
        log_degree=degree.bit_length() - 1,
        q=q,
        p=integers(file["p"], "p"),
        dnum=math.ceil(len(q) / alpha),
        digit_limbs=alpha,
        log_scale=integer(file["log_scale"], "log_scale"),
    )


def _message(pairs: Any, scheme: Scheme) -> Slots:
    try:
        message = as_slots(np.array(pairs, np.float64) @ np.array([1, 1j]))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("message must be a power of two of finite [real, imaginary] pairs") from error
    scheme.check_slots(len(message))
    return message


def _vectors(file: _Fields) -> Vectors:
    version = integer(file.entries.get("version", FORMAT_VERSION), "version")
    if version != FORMAT_VERSION:
        raise InputError(f"version {version} is not supported; this release reads version {FORMAT_VERSION}")
    scheme = _scheme(file)
    q, wide, degree = scheme.q, scheme.q + scheme.p, scheme.degree
    top, low, key = (2, len(q), degree), (2, len(q) - 1, degree), (scheme.dnum, 2, len(wide), degree)

    def galois(entry: _Fields) -> GaloisVector:
        element = integer(entry["galois_element"], "galois_element")
        if element % 2 == 0 or not 0 < element < 2 * degree:
            raise InputError(f"galois_element must be odd and below {2 * degree}, not {element}")
        return GaloisVector(
            element, entry.words("key", key, wide), entry.words("result", top), entry.words("low_result", low)
        )

    if not isinstance(file["galois"], list):
        raise InputError("galois must be a list")
    psi = integers(file["psi"], "psi")
    if len(psi) != len(wide):
        raise InputError(f"psi must have {len(wide)} roots, one for each prime, not {len(psi)}")
    return Vectors(
        scheme=scheme,
        psi=psi,
        message=_message(file["message"], scheme),
        plaintext_ntt=file.words("plaintext_ntt", top[1:]),
        secret_key_ntt=file.words("secret_key_ntt", top[1:], q),
        ct_a_ntt=file.words("ct_a_ntt", top, q),
        ct_b_ntt=file.words("ct_b_ntt", top, q),
        ct_a_coeff=file.words("ct_a_coeff", top),
        multiply=file.words("multiply", (3, len(q), degree)),
        relin_key=file.words("relin_key", key, wide),
        modup_digits=file.words("modup_digits", (scheme.dnum, len(wide), degree)),
        relinearize=file.words("relinearize", top),
        rescale=file.words("rescale", low),
        low_square_relin=file.words("low_square_relin", low),
        galois=tuple(galois(_Fields(entry, f"galois[{i}]")) for i, entry in enumerate(file["galois"])),
    )
