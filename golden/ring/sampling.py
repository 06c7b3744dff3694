"""Random polynomials, drawn from SHAKE-256."""

import hashlib
import secrets

import numpy as np

from .reference import Limb, Signed

ERROR_DEVIATION = 3.2
_ERROR_VALUES = np.arange(-19, 20)  # Six deviations each way.
_ERROR_CUMULATIVE = np.cumsum(np.exp(-0.5 * (_ERROR_VALUES / ERROR_DEVIATION) ** 2))


def entropy(seed: int | None) -> bytes:
    """256 bits from the operating system or, for a reproducible test, from `seed`."""
    return secrets.token_bytes(32) if seed is None else hashlib.sha256(str(seed).encode()).digest()


class Sampler:
    """Each draw is a function of `randomness` and its label alone, so their order changes nothing."""

    def __init__(self, degree: int, randomness: bytes) -> None:
        self._degree = degree
        self._key = randomness

    def raw(self, label: str, count: int) -> bytes:
        return hashlib.shake_256(self._key + label.encode()).digest(count)

    def _words(self, label: str, count: int) -> Limb:
        return np.frombuffer(self.raw(label, 8 * count), "<u8")

    def uniform(self, label: str, q: int) -> Limb:
        """Uniform in [0, q), by rejecting the words beyond the last whole multiple of q."""
        limit = (1 << 64) // q * q
        kept = np.empty(0, np.uint64)
        attempt = 0
        while len(kept) < self._degree:
            words = self._words(f"{label}/{q}/{attempt}", self._degree - len(kept))
            kept = np.concatenate([kept, words[words < limit]])
            attempt += 1
        return kept % np.uint64(q)

    def error(self, label: str) -> Signed:
        """The discrete Gaussian of deviation 3.2."""
        points = self._words(label, self._degree) * (_ERROR_CUMULATIVE[-1] / 2**64)
        return _ERROR_VALUES[np.searchsorted(_ERROR_CUMULATIVE, points)]

    def ternary(self, label: str, weight: int = 0) -> Signed:
        """Coefficients in {-1, 0, 1}: `weight` of them non-zero, or all uniform if it is 0."""
        if not weight:
            return self.uniform(label, 3).astype(np.int64) - 1
        places = np.argsort(self._words(f"{label}/places", self._degree), kind="stable")[:weight]
        coefficients = np.zeros(self._degree, np.int64)
        coefficients[places] = np.where(self._words(f"{label}/signs", weight) & 1, 1, -1)
        return coefficients
