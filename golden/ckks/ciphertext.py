"""Ciphertexts."""

from dataclasses import dataclass
from typing import Generic

from ..ring.bases import Moduli
from .primary import P
from .scale import Scale


@dataclass(frozen=True)
class Ciphertext(Generic[P]):
    """Polynomials c_i in evaluation form, with Σ c_i·s^i ≈ scale · message. It is immutable.

    Attributes:
        polys: Two, or three for a product that is not yet relinearised.
        slots: The length of the message.
    """

    polys: tuple[P, ...]
    scale: Scale
    slots: int

    @property
    def moduli(self) -> Moduli:
        return self.polys[0].moduli

    @property
    def level(self) -> int:
        return len(self.moduli) - 1
