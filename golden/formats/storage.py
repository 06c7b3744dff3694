"""The file format of keys and ciphertexts. It holds only JSON and words, so loading runs no code.

In order: the magic line, the header's length in 8 bytes, the header, every limb as little-endian 64-bit
words, and the SHA-256 of all that. The header lists the primes of each polynomial.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from ...base.errors import InputError
from ...base.files import atomic_output
from ..ckks.params import Scheme
from ..ring.polynomial import Polynomial

FORMAT_VERSION = 1

Kind = Literal["ciphertext", "public keys", "secret key"]
Header = dict[str, Any]

_DIGEST_BYTES = 32
_MAX_HEADER_BYTES = 1 << 24


def _magic(kind: Kind) -> bytes:
    """One for each kind, so that saving a ciphertext can never replace a key."""
    return f"arkfhe {kind}\n".encode()


def _describe(scheme: Scheme) -> Header:
    """The parameters on which the meaning of a stored polynomial depends."""
    return {
        "N": scheme.degree,
        "q": list(scheme.q),
        "p": list(scheme.p),
        "alpha": scheme.alpha,
        "secret_weight": scheme.secret_weight,
        "ephemeral_weight": scheme.bootstrap.ephemeral_weight if scheme.bootstrap else 0,
    }


def write(path: Path, kind: Kind, scheme: Scheme, fields: Header, polys: Sequence[Polynomial] = ()) -> None:
    moduli = [polynomial.moduli for polynomial in polys]
    header = json.dumps({"version": FORMAT_VERSION, "scheme": _describe(scheme), "moduli": moduli, **fields})
    limbs = (limb.astype("<u8").tobytes() for polynomial in polys for limb in polynomial.limbs)
    digest = hashlib.sha256()
    with atomic_output(path, _magic(kind), private=kind == "secret key") as stream:
        for piece in chain([_magic(kind), len(header).to_bytes(8, "little"), header.encode()], limbs):
            digest.update(piece)
            stream.write(piece)
        stream.write(digest.digest())


@contextmanager
def reading(path: Path, kinds: Sequence[Kind], scheme: Scheme) -> Iterator[tuple[Header, list[Polynomial]]]:
    """The header and polynomials of an intact file of one of `kinds`, made for `scheme`.

    A header that the caller then finds to lack a field, or to hold a wrong one, is reported as damage too.
    """
    try:
        with path.open("rb") as stream:
            content = _read(stream, kinds, scheme)
        yield content
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the header is damaged") from error


def _read(stream: BinaryIO, kinds: Sequence[Kind], scheme: Scheme) -> tuple[Header, list[Polynomial]]:
    magic = stream.readline(64)
    if magic not in map(_magic, kinds):
        raise InputError(f"not an arkfhe file of {' or '.join(kinds)}")
    digest = hashlib.sha256(magic)

    def take(count: int) -> bytes:
        piece = stream.read(count)
        if len(piece) < count:
            raise InputError("the file is truncated")
        digest.update(piece)
        return piece

    header = json.loads(take(min(int.from_bytes(take(8), "little"), _MAX_HEADER_BYTES)))
    if header["version"] != FORMAT_VERSION:
        raise InputError(f"version {header['version']} is not supported; this release reads {FORMAT_VERSION}")
    for name, value in _describe(scheme).items():
        if header["scheme"][name] != value:
            raise InputError(f"it was made for another scheme: {name} differs")
    polys = []
    for moduli in header["moduli"]:
        if len(set(moduli) & set(scheme.q + scheme.p)) != len(moduli):
            raise InputError("the header is damaged")
        words = np.frombuffer(take(8 * len(moduli) * scheme.degree), "<u8")
        polys.append(Polynomial.of(words.reshape(len(moduli), -1), moduli))
    if digest.digest() != take(_DIGEST_BYTES) or stream.read(1):
        raise InputError("the file is damaged: its checksum is wrong")
    return header, polys
