"""Ciphertexts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic

from ...base.arguments import refusal
from ...base.errors import InputError
from ..ring.bases import Moduli
from .params import Scheme
from .primary import P
from .scale import Scale


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Ciphertext[Any]]:
    def method(a: Ciphertext[Any], *others: Any) -> Ciphertext[Any]:
        return a._compute(name, *((*others, a) if reflected else (a, *others)))

    return method


@dataclass(frozen=True, repr=False)
class Ciphertext(Generic[P]):
    """Polynomials c_i in evaluation form, with Σ c_i·s^i ≈ scale · message. It is immutable.

    Within a program it takes part in arithmetic as a NumPy vector does.

    Attributes:
        polys: Two, or three for a product that is not yet relinearised.
        slots: The length of the message with its padding: a power of two.
        scheme: The one under which it was encrypted.
        fingerprint: Names the secret s without revealing it. Both are None where only shapes are followed.
        padded_from: The number of the message's values, where that is less than `slots`.
        algebra: Is given the name that NumPy has for an operator, and the operands. None outside a program.
    """

    polys: tuple[P, ...]
    scale: Scale
    slots: int
    scheme: Scheme | None = field(default=None, compare=False)
    fingerprint: str | None = field(default=None, compare=False)
    padded_from: int | None = None
    algebra: Callable[..., Ciphertext[Any]] | None = field(default=None, compare=False)

    @staticmethod
    def from_argument(value: Any, name: str) -> Ciphertext[Any]:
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

    @property
    def is_padded(self) -> bool:
        return self.padded_from is not None and self.slots // 2 < self.padded_from < self.slots

    @property
    def length(self) -> int:
        """The number of the message's values."""
        return self.padded_from if self.padded_from and self.is_padded else self.slots

    def __len__(self) -> int:
        return self.length

    def _compute(self, name: str, *operands: Any, **named: Any) -> Ciphertext[Any]:
        if self.algebra is None:
            raise InputError(
                "operators work on the ciphertexts of a running program; "
                "elsewhere, call an evaluator's methods, such as add and multiply"
            )
        return self.algebra(name, *operands, **named)

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", reflected=True)
    __neg__, __pos__ = _operator("negative"), _operator("positive")

    def sum(self) -> Ciphertext[Any]:
        """Of the values, as a message of one. It takes a level if their number is no power of two."""
        return self._compute("sum", self)

    def mean(self) -> Ciphertext[Any]:
        """Of the values, as a message of one. It takes a level."""
        return self._compute("mean", self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Ciphertext[Any]:
        return self._compute(ufunc.__name__ + f".{method}" * (method != "__call__"), *operands, **named)

    def __array_function__(self, function: Any, _types: Any, operands: Any, named: Any) -> Ciphertext[Any]:
        return self._compute(function.__name__, *operands, **named)

    def __repr__(self) -> str:
        secret = f", secret {self.fingerprint[:8]}" if self.fingerprint else ""
        values = f"{self.length} values in " * self.is_padded
        return (
            f"<Ciphertext of {values}{self.slots} slots at level {self.level} and scale {self.scale}, "
            f"{len(self.polys)} polynomials{secret}>"
        )
