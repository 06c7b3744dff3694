"""SEAL's objects as bytes. Each has a header of 16 bytes, and so has every object within another."""

from __future__ import annotations

import hashlib
import io
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import zstandard

from ....base.errors import InputError
from ...ckks.params import MAX_LIMBS, MAX_LOG_DEGREE
from ...ring.bases import Moduli
from ...ring.polynomial import Polynomial
from ...ring.primes import check_modulus
from ...ring.reference import Limb
from ..foreign import TRUNCATED, check_words
from . import seeds

MAGIC = b"\x5e\xa1\x10"
"""0xA15E, and the size of the header."""

RELEASES = ((4, 0), (4, 1), (4, 2), (4, 3))

# A word holds at least some 16 random bits, so nothing real shrinks to a sixteenth. The slack is for the
# empty entries of a set of Galois keys.
MAX_EXPANSION, _SLACK_BYTES = 16, 4 << 20

_HEADER = struct.Struct("<3sBBBHQ")
_SCHEMES = {1: "BFV", 3: "BGV"}
_CKKS, _ID_BYTES, _CHUNK_BYTES = 2, 32, 1 << 16


def _damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged: {cause}")


class _Inflater:
    """zlib behind `read`, like the other two sources."""

    def __init__(self, source: io.BytesIO) -> None:
        self._source, self._zlib = source, zlib.decompressobj()

    def read(self, count: int) -> bytes:
        while not self._zlib.eof and (
            packed := self._zlib.unconsumed_tail or self._source.read(_CHUNK_BYTES)
        ):
            if piece := self._zlib.decompress(packed, count):
                return piece
        return self._zlib.decompress(b"", count)


class Stream:
    """The body of a file. It is decompressed only as far as it is read, and never beyond a limit."""

    def __init__(self, data: bytes) -> None:
        if len(data) < _HEADER.size:
            raise InputError(TRUNCATED)
        _, major, minor, compression, _, size = _HEADER.unpack_from(data)
        self.release, self._at = (major, minor), 0
        if self.release not in RELEASES:
            raise InputError(
                f"it is from SEAL {major}.{minor}; save it with a release from "
                + " to ".join("{}.{}".format(*RELEASES[end]) for end in (0, -1))
            )
        if size > len(data):
            raise InputError(TRUNCATED)
        if size < len(data):
            raise InputError("more follows its first object; save each object to a file of its own")
        if compression > 2:
            raise _damaged(f"there is no compression {compression}")
        source = io.BytesIO(data)
        source.seek(_HEADER.size)
        self._limit = MAX_EXPANSION * size + _SLACK_BYTES if compression else size - _HEADER.size
        self._compressed = bool(compression)
        self._read = (
            zstandard.ZstdDecompressor().stream_reader(source)
            if compression == 2
            else (source, _Inflater(source))[compression]
        ).read

    def _some(self, count: int) -> bytes:
        try:
            return self._read(count)
        except (zlib.error, zstandard.ZstdError) as error:
            raise _damaged("it cannot be decompressed") from error

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > self._limit and self._compressed:
            raise _damaged(f"it would expand to over {MAX_EXPANSION} times its size")
        pieces = []
        while count:
            if self._at > self._limit or not (piece := self._some(count)):
                raise _damaged("it ends within an object")
            pieces.append(piece)
            count -= len(piece)
        return b"".join(pieces)

    def numbers(self, codes: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{codes}", self.take(struct.calcsize(f"<{codes}")))

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Brackets an inner object."""
        magic, _, _, compression, _, size = _HEADER.unpack(self.take(_HEADER.size))
        end = self._at - _HEADER.size + size
        if magic != MAGIC or compression:
            raise _damaged("an inner object has no header")
        yield
        if self._at != end:
            raise _damaged("an inner object is not of the size that it states")

    def finish(self) -> None:
        if self._some(1):
            raise _damaged("more follows its end")


@dataclass(frozen=True)
class Parameters:
    """`primes` end with the special one, unless there is only one."""

    degree: int
    primes: Moduli

    def name_of(self, limbs: int) -> bytes:
        """The `parms_id` of the level that has `limbs` primes."""
        words = _CKKS, self.degree, *self.primes[:limbs], 0
        return hashlib.blake2b(struct.pack(f"<{len(words)}Q", *words), digest_size=_ID_BYTES).digest()

    def limbs_of(self, name: bytes) -> int:
        if name not in self._levels:
            raise InputError("it was made under other parameters than those among the keys; give its own")
        return self._levels[name]

    @cached_property
    def _levels(self) -> dict[bytes, int]:
        return {self.name_of(limbs): limbs for limbs in range(1, len(self.primes) + 1)}


def read_parameters(data: bytes) -> Parameters | None:
    """None for a file of another kind, which starts with a hash instead."""
    stream = Stream(data)
    scheme, degree, count = stream.numbers("BQQ")
    if scheme > 3 or degree >> 32 or count >> 32:
        return None
    if scheme != _CKKS:
        raise InputError(f"it is for the scheme {_SCHEMES.get(scheme)}, and the chip computes CKKS; use that")
    if degree not in [1 << log for log in range(2, MAX_LOG_DEGREE + 1)] or not 1 <= count <= MAX_LIMBS + 1:
        raise _damaged(f"it states N = {degree} and {count} primes")
    moduli = []
    for _ in range(count + 1):  # The last is the plain modulus, which CKKS does not have.
        with stream.nested():
            moduli += stream.numbers("Q")
    stream.finish()
    if moduli.pop():
        raise _damaged("it has a plain modulus")
    for prime in moduli:
        check_modulus(prime, degree)
    return Parameters(degree, tuple(moduli))


@dataclass(frozen=True, eq=False)
class Encryption:
    """A ciphertext, a public key, or a digit of an evk.

    Attributes:
        words: [polynomial][limb][word], without the last polynomial if there is a `seed`.
        seed: Its generator's number, and its bytes.
    """

    moduli: Moduli
    scale: float
    words: Limb
    seed: tuple[int, bytes] | None

    def polynomials(self) -> tuple[Polynomial, ...]:
        drawn = [seeds.expand(*self.seed, self.moduli, self.words.shape[-1])] if self.seed else []
        return tuple(Polynomial.of(words, self.moduli) for words in (*self.words, *drawn))


def _encryption(stream: Stream, parameters: Parameters, name: bytes, start: bytes = b"") -> Encryption:
    """What follows a ciphertext's `parms_id`. `start` is what has been taken of that."""
    moduli, fields = parameters.primes[: parameters.limbs_of(name)], struct.Struct("<BQQQdQ")
    evaluated, size, degree, limbs, scale, correction = fields.unpack(
        start + stream.take(fields.size - len(start))
    )
    if (degree, limbs, correction) != (parameters.degree, len(moduli), 1) or not 0 < scale < math.inf:
        raise _damaged("its sizes or its scale do not fit its parameters")
    if evaluated != 1:
        raise InputError("the ciphertext is not in NTT form; transform it before saving")
    if size not in (2, 3):
        raise InputError(f"the ciphertext has {size} polynomials, not 2 or 3; relinearise it before saving")
    with stream.nested():
        (count,) = stream.numbers("Q")
        seeded = size == 2 and count == limbs * degree
        if not seeded and count != size * limbs * degree:
            raise _damaged(f"a ciphertext has {count} words")
        words = np.frombuffer(stream.take(8 * count), "<u8").reshape(-1, limbs, degree)
    for polynomial in words:
        check_words(polynomial, moduli)
    if not seeded:
        return Encryption(moduli, scale, words, None)
    with stream.nested():
        generator, seed = stream.numbers(f"B{seeds.SEED_BYTES}s")
    if generator not in seeds.GENERATORS:
        raise InputError("its seed is for an unknown generator; save it without a seed")
    return Encryption(moduli, scale, words, (generator, seed))


KeySet = dict[int, list[Encryption]]
"""The digits of each entry that is not empty."""


def _key_set(stream: Stream, parameters: Parameters, entries: int) -> KeySet:
    keys: KeySet = {}
    for entry in range(entries):
        (digits,) = stream.numbers("Q")
        if digits not in (0, len(parameters.primes) - 1):
            raise _damaged(f"a key has {digits} digits")
        for _ in range(digits):
            with stream.nested():
                digit = _encryption(stream, parameters, stream.take(_ID_BYTES))
            if digit.moduli != parameters.primes or len(digit.words) > 2:
                raise _damaged("a key does not have two polynomials at all of the primes")
            keys.setdefault(entry, []).append(digit)
    return keys


def read_object(data: bytes, parameters: Parameters) -> tuple[str, Any]:
    """The kind of a file that is not of parameters, and an `Encryption` or a `KeySet` if it has one.

    The 8 bytes after the `parms_id` tell: they count the words of a plaintext or the entries of a set of
    keys, or hold a ciphertext's NTT flag and its size.
    """
    stream = Stream(data)
    name, start = stream.take(_ID_BYTES), stream.take(8)
    limbs, count = parameters.limbs_of(name), int.from_bytes(start, "little")
    at_key_level = limbs == len(parameters.primes)
    if count > 1 and count % 2:
        is_key = at_key_level and limbs > 1
        kind, value = "public key" if is_key else "ciphertext", _encryption(stream, parameters, name, start)
    elif count == limbs * parameters.degree:
        return "secret key" if at_key_level else "plaintext", None
    elif at_key_level and count in (1, parameters.degree):
        kind = "relinearisation keys" if count == 1 else "rotation keys"
        value = _key_set(stream, parameters, count)
    else:
        raise _damaged("it is neither a set of keys nor a ciphertext in NTT form")
    stream.finish()
    return kind, value


def write_ciphertext(
    polys: Sequence[Polynomial], scale: float, parameters: Parameters, release: tuple[int, int]
) -> bytes:
    """Uncompressed, which every build of SEAL reads."""

    def framed(*pieces: bytes) -> bytes:
        return b"".join([_HEADER.pack(MAGIC, *release, 0, 0, _HEADER.size + sum(map(len, pieces))), *pieces])

    limbs = len(polys[0].moduli)
    words = [limb.astype("<u8").tobytes() for polynomial in polys for limb in polynomial.limbs]
    return framed(
        parameters.name_of(limbs),
        struct.pack("<BQQQdQ", 1, len(polys), parameters.degree, limbs, scale, 1),
        framed(struct.pack("<Q", len(words) * parameters.degree), *words),
    )
