"""Ciphertexts."""

from dataclasses import dataclass, field
from typing import Any, Generic

from ...base.arguments import refusal
from ...base.errors import InputError
from ..ring.bases import Moduli
from .params import Scheme
from .primary import P
from .scale import Scale


@dataclass(frozen=True, repr=False)
class Ciphertext(Generic[P]):
    """Polynomials c_i in evaluation form, with Σ c_i·s^i ≈ scale · message. It is immutable.

    Attributes:
        polys: Two, or three for a product that is not yet relinearised.
        slots: The length of the message.
        scheme: The one under which it was encrypted.
        fingerprint: Names the secret s without revealing it. Both are None where only shapes are followed.
    """

    polys: tuple[P, ...]
    scale: Scale
    slots: int
    scheme: Scheme | None = field(default=None, compare=False)
    fingerprint: str | None = field(default=None, compare=False)

    @staticmethod
    def from_argument(value: Any, name: str) -> "Ciphertext[Any]":
        if not isinstance(value, Ciphertext):
            raise InputError(
                f"{refusal(name, 'a ciphertext', value)}; encrypt it, or pass a number to add_const or "
                "multiply_const and a vector to add_plain or multiply_plain"
            )
        return value

    @property
    def moduli(self) -> Moduli:
        return self.polys[0].moduli

    @property
    def level(self) -> int:
        return len(self.moduli) - 1

    def __repr__(self) -> str:
        secret = f", secret {self.fingerprint[:8]}" if self.fingerprint else ""
        return (
            f"<Ciphertext of {self.slots} slots at level {self.level} and scale {self.scale}, "
            f"{len(self.polys)} polynomials{secret}>"
        )
