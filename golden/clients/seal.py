"""A client that uses SEAL: its order of the slots, its single-limb digits, and scales of its own choosing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import RELIN, SwitchKey
from ..ckks.counting import Shape
from ..ckks.evaluator import Evaluator
from ..ckks.guard import room_bits
from ..ckks.keys import Pair
from ..ckks.scale import Scale
from ..formats.foreign import SECRET_KEY, about, misplaced
from ..formats.seal import objects
from ..formats.seal.objects import Encryption, Parameters
from ..ring.bases import Moduli
from ..ring.polynomial import Polynomial
from ..ring.primes import find_primes
from .base import ForeignClient, ForeignScheme, KeySource, is_near

# How far repeated squaring may take the standard scale from the inputs' before it starts again from theirs.
_DRIFT_BITS = 2


def _doubles(q: Moduli, inputs: Sequence[Encryption]) -> list[float]:
    """By level, the scales that SEAL itself would reach by squaring and rescaling the highest input."""
    starts = []
    for a in inputs:
        level, scale = len(a.moduli) - 1, a.scale
        while level and math.log2(scale) > 2 * q[level].bit_length() - _DRIFT_BITS:  # It is still a product.
            level, scale = level - 1, scale / q[level]
        starts.append((level, scale))
    top, chosen = max(
        starts, key=lambda start: start[0], default=(len(q) - 1, 2.0 ** round(math.log2(q[-1])))
    )
    scales = {top: chosen}
    for level in range(top, 0, -1):
        square = scales[level] * scales[level] / q[level]
        scales[level - 1] = square if 2**-_DRIFT_BITS < square / chosen < 2**_DRIFT_BITS else chosen
    for level in range(top + 1, len(q)):
        scales[level] = math.sqrt(scales[level - 1] * q[level])
    return [scales[level] for level in range(len(q))]


def _digit(digits: Sequence[Encryption], digit: int) -> Pair:
    b, a = digits[digit].polynomials()
    return b, a


def _find_parameters(keys: Sequence[Path]) -> tuple[Parameters, list[Path]]:
    """The parameters, without which no other file can be read, and the other files."""
    found, others = {}, []
    for path in keys:
        with about(path):
            if parameters := objects.read_parameters(path.read_bytes()):
                found[parameters] = path
            else:
                others.append(path)
    if not found:
        raise InputError("SEAL's files do not name their primes; give its EncryptionParameters as --keys too")
    if len(found) > 1:
        raise InputError(f"{' and '.join(map(str, found.values()))} hold different parameters; give one")
    return next(iter(found)), others


class SealClient(ForeignClient):
    """SEAL's files do not say which secret they are under, so nothing can check that they share one."""

    library = "SEAL"

    def __init__(self, keys: Sequence[Path], inputs: Mapping[str, Path]) -> None:
        self._parameters, others = _find_parameters(keys)
        self._releases: list[tuple[int, int]] = []
        degree, primes = self._parameters.degree, self._parameters.primes
        given = {name: self._read(path, is_input=True)[1] for name, path in inputs.items()}
        sources: dict[SwitchKey, KeySource] = {}
        for kind, entries in (self._read(path, is_input=False) for path in others):
            for entry, digits in entries.items() if kind != "public key" else ():
                key = RELIN if kind == "relinearisation keys" else SwitchKey("galois", 2 * entry + 1)
                sources[key] = partial(_digit, digits)

        # With a single prime SEAL has no evks, and the special prime that a scheme must have is never used.
        q, p = (primes[:-1], primes[-1:]) if primes[1:] else (primes, find_primes([60], degree, avoid=primes))
        doubles = _doubles(q, list(given.values()))
        scheme = ForeignScheme(
            log_degree=degree.bit_length() - 1,
            q=q,
            p=p,
            dnum=len(q),
            log_scale=max(1, min(round(math.log2(doubles[0])), q[0].bit_length() - 1)),
            library="SEAL",
            slot_generator=3,
            doubles=tuple(doubles),
        )
        super().__init__(scheme, sources)
        self.inputs = {name: self._ciphertext(a) for name, a in given.items()}

    def _read(self, path: Path, *, is_input: bool) -> tuple[str, Any]:
        with about(path):
            data = path.read_bytes()
            if is_input and objects.read_parameters(data):
                raise misplaced("parameters")
            kind, value = objects.read_object(data, self._parameters)
            if kind == "secret key":
                raise InputError(SECRET_KEY)
            if kind == "plaintext":
                raise InputError("it is a plaintext; encrypt it, or give its values in the program")
            if (kind == "ciphertext") != is_input:
                raise misplaced(kind)
            if is_input and not 0 <= math.log2(value.scale) < room_bits(value.moduli):
                raise InputError(
                    "its scale does not fit its level, so it holds no message; use a smaller one"
                )
            self._releases.append(objects.Stream(data).release)
            return kind, value

    def _ciphertext(self, a: Encryption) -> Ciphertext[Polynomial]:
        level = len(a.moduli) - 1
        standard = self.scheme.scale_at(level)
        scale = next((s for s in (standard, standard**2) if is_near(s, a.scale)), None)
        return Ciphertext(
            a.polynomials(), scale or Scale.from_argument(a.scale), self.scheme.max_slots, self.scheme
        )

    def as_encrypted(self, a: Ciphertext[Shape], slots: int | None) -> Ciphertext[Shape]:
        return replace(a, slots=self.scheme.max_slots)

    def leave(self, ev: Evaluator[Any], a: Ciphertext[Any]) -> Ciphertext[Any]:
        return ev.relinearize(a)

    def encode(self, a: Ciphertext[Polynomial]) -> bytes:
        """SEAL adds only at equal scales, so a standard scale is written as the double that it would have."""
        double = self._doubles[a.level]
        scale = double if is_near(a.scale, double) else float(a.scale)
        return objects.write_ciphertext(a.polys, scale, self._parameters, self._releases[0])
