"""The file format of keys and ciphertexts. It holds only JSON and words, so loading runs no code.

In order: the magic line, the header's length in 8 bytes, the header, every limb as little-endian 64-bit
words, and the SHA-256 of all that. The header lists the primes of each polynomial. Its entry `others`
completes the scheme, for a server that has only the file. The first release neither wrote nor reads it.
Compact keys have the entry `seed`, and their uniform halves are left out.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_args

import numpy as np

from ...base.errors import InputError
from ...base.files import atomic_output
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import KeyPart, SwitchKey
from ..ckks.guard import MAX_ROOM_BITS
from ..ckks.params import BootstrapPlan, Scheme
from ..ckks.scale import Scale
from ..ring.expansion import SEED_BYTES
from ..ring.polynomial import Polynomial
from .foreign import TRUNCATED, about

FORMAT_VERSION = 2
"""A file is of version 1 unless its keys are compact, or its plan has a setting that version 1 lacks."""

Kind = Literal["ciphertext", "public keys", "secret key"]
Header = dict[str, Any]

_DIGEST_BYTES = 32
_MAX_HEADER_BYTES = 1 << 24
_MAX_SCALE_PRIMES = 1024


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


def ciphertext_fields(a: Ciphertext[Any], fingerprint: str | None) -> Header:
    scale = [(prime, *exponent.as_integer_ratio()) for prime, exponent in a.scale.powers]
    return {"key": a.fingerprint or fingerprint, "scale": scale, "slots": a.slots}


def scale_of(header: Header) -> Scale:
    """A ciphertext's. It must be one that can be computed with, whoever wrote the header."""
    powers = tuple((prime, Fraction(*ratio)) for prime, *ratio in header["scale"])
    if len(powers) > _MAX_SCALE_PRIMES or not all(type(p) is int and 1 < p < 1 << 256 for p, _ in powers):
        raise InputError("the header is damaged")
    scale = Scale(powers)
    if list(powers) != sorted(dict(powers).items()) or not abs(scale.bits) < MAX_ROOM_BITS:
        raise InputError("the header is damaged")
    return scale


def seed_fields(seed: bytes | None) -> Header:
    return {"seed": seed.hex()} if seed else {}


def seed_of(header: Header) -> bytes | None:
    seed = bytes.fromhex(header["seed"]) if "seed" in header else None
    if seed is not None and len(seed) != SEED_BYTES:
        raise InputError("the header is damaged")
    return seed


def part_fields(part: KeyPart) -> list[Any]:
    key = part.key
    return [key.kind, key.element, part.digit, part.half, *[key.smaller] * bool(key.smaller)]


def key_parts(header: Header) -> list[KeyPart]:
    if not all(type(number) is int for _, *numbers in header["parts"] for number in numbers):
        raise InputError("the header is damaged")
    return [
        KeyPart(SwitchKey(kind, element, None, *smaller), digit, half)
        for kind, element, digit, half, *smaller in header["parts"]
    ]


def pieces(kind: Kind, scheme: Scheme, fields: Header, polys: Sequence[Polynomial]) -> Iterator[bytes]:
    """The bytes of a file, a limb at a time."""
    moduli = [polynomial.moduli for polynomial in polys]
    plan = scheme.bootstrap
    others = {"log_scale": scheme.log_scale, "bootstrap": plan and plan.settings}
    version = 1 if (plan is None or plan.is_basic) and "seed" not in fields else FORMAT_VERSION
    header = json.dumps(
        {"version": version, "scheme": _describe(scheme), "others": others, "moduli": moduli, **fields}
    )
    limbs = (limb.astype("<u8").tobytes() for polynomial in polys for limb in polynomial.limbs)
    digest = hashlib.sha256()
    for piece in chain([_magic(kind), len(header).to_bytes(8, "little"), header.encode()], limbs):
        digest.update(piece)
        yield piece
    yield digest.digest()


def write(path: Path, kind: Kind, scheme: Scheme, fields: Header, polys: Sequence[Polynomial] = ()) -> None:
    with atomic_output(path, _magic(kind), private=kind == "secret key") as stream:
        stream.writelines(pieces(kind, scheme, fields, polys))


class _Source:
    """An open file of one of `kinds`, whose header has been read."""

    def __init__(self, stream: BinaryIO, kinds: Sequence[Kind]) -> None:
        magic = stream.readline(64)
        if not magic.endswith(b"\n") and any(_magic(kind).startswith(magic) for kind in kinds):
            raise InputError(TRUNCATED)
        if magic not in map(_magic, kinds):
            raise InputError(f"not an arkfhe file of {' or '.join(kinds)}")
        self.kind: Kind = next(kind for kind in kinds if _magic(kind) == magic)
        self._stream, self._digest = stream, hashlib.sha256(magic)
        self.header = json.loads(self.take(min(int.from_bytes(self.take(8), "little"), _MAX_HEADER_BYTES)))
        if (version := self.header["version"]) not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"version {version} is not supported; this release reads 1 to {FORMAT_VERSION}")

    def take(self, count: int) -> bytes:
        piece = self._stream.read(count)
        if len(piece) < count:
            raise InputError(TRUNCATED)
        self._digest.update(piece)
        return piece

    def finish(self) -> None:
        if self._digest.digest() != self.take(_DIGEST_BYTES) or self._stream.read(1):
            raise InputError("the file is damaged: its checksum is wrong")


@contextmanager
def _opened(path: Path, kinds: Sequence[Kind]) -> Iterator[_Source]:
    with about(path), path.open("rb") as stream:
        try:
            yield _Source(stream, kinds)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise InputError("the header is damaged") from error


def kind_of(path: Path) -> Kind:
    with _opened(path, get_args(Kind)) as source:
        return source.kind


def scheme_of(path: Path, presumed: Scheme) -> Scheme:
    """The scheme of a file. One from the first release states too little, and must be for `presumed`."""
    with _opened(path, get_args(Kind)) as source:
        stated, others = source.header["scheme"], source.header.get("others")
        if others is None:
            if stated != _describe(presumed):
                raise InputError("it does not state all of its scheme; give its --preset or --config")
            return presumed
        q, alpha, plan = stated["q"], stated["alpha"], others["bootstrap"]
        dnum = -(-len(q) // alpha)
        return Scheme(
            log_degree=stated["N"].bit_length() - 1,
            q=q,
            p=stated["p"],
            dnum=dnum,
            digit_limbs=None if alpha == -(-len(q) // dnum) else alpha,
            log_scale=others["log_scale"],
            secret_weight=stated["secret_weight"],
            bootstrap=plan and BootstrapPlan(**plan),
        )


@contextmanager
def reading(path: Path, kinds: Sequence[Kind], scheme: Scheme) -> Iterator[tuple[Header, list[Polynomial]]]:
    """The header and polynomials of an intact file of one of `kinds`, made for `scheme`.

    A header that the caller then finds to lack a field, or to hold a wrong one, is reported as damage too.
    """
    with _opened(path, kinds) as source:
        header, polys = source.header, []
        for name, value in _describe(scheme).items():
            if header["scheme"][name] != value:
                raise InputError(f"it was made for another scheme: {name} differs")
        for moduli in header["moduli"]:
            if len(set(moduli) & set(scheme.q + scheme.p)) != len(moduli):
                raise InputError("the header is damaged")
            words = np.frombuffer(source.take(8 * len(moduli) * scheme.degree), "<u8")
            polys.append(Polynomial.of(words.reshape(len(moduli), -1), moduli))
        source.finish()
        yield header, polys
