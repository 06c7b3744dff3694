"""The read-only operands of a program, keys and plaintexts, as names that hold no polynomial.

An algorithm passes such a name to `Primary.load`. Equal names are the same data, and only a backend
that computes ever produces that data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError
from ...base.ranges import is_power_of_two
from .encoding import Slots
from .params import Scheme
from .scale import Scale


def complex_array(values: ArrayLike, rule: str) -> Slots:
    """A copy of `values` with one axis or more. What is not numbers is refused, as breaking the `rule`."""
    try:
        if np.ma.is_masked(values):
            raise ValueError("some entries are masked; fill them first")
        if (given := np.asarray(values)).dtype.kind in "mMV":
            raise TypeError(f"these are of type {given.dtype}")
        with np.errstate(over="ignore"):
            return np.array(given, np.complex128, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{rule}: {error}") from error


def as_slots(values: ArrayLike) -> Slots:
    """A copy of `values` as a message: a finite complex vector whose length is a power of two."""
    slots = complex_array(values, "a message must be a vector of numbers")
    if slots.ndim != 1 or not is_power_of_two(len(slots)):
        raise InputError(f"a message must be a vector whose length is a power of two, not {slots.shape}")
    if not np.isfinite(slots).all():
        raise InputError("a message must be finite, and this one holds an infinity or a NaN")
    return slots


@dataclass(frozen=True, eq=False)
class Plaintext:
    """An unencrypted message, encoded at whichever scale an operation needs. It equals only itself.

    Attributes:
        values: Returns the slots. Recording a program calls it only if `bound` might overflow.
        slots: How many it returns.
        bound: No slot is larger in magnitude.
        name: A label for listings and messages.
    """

    values: Callable[[], Slots]
    slots: int
    bound: float
    name: str = "plaintext"

    @staticmethod
    def of(values: Plaintext | ArrayLike, name: str = "plaintext") -> Plaintext:
        """A copy of a vector as a plaintext. One that already is a plaintext stays itself."""
        if isinstance(values, Plaintext):
            return values
        slots = as_slots(values)
        return Plaintext(lambda: slots, len(slots), float(np.abs(slots).max()), name)

    @staticmethod
    def from_argument(value: Plaintext | ArrayLike, _name: str) -> Plaintext:
        return Plaintext.of(value)

    def rotated(self, steps: int) -> Plaintext:
        """The message shifted left by `steps` slots."""
        if steps % self.slots == 0:
            return self
        return Plaintext(lambda: np.roll(self.values(), -steps), self.slots, self.bound, self.name)


@dataclass(frozen=True)
class Encoded:
    """A plaintext at one scale. Its coefficients are below q0/2, so its q0 limb determines it.

    Attributes:
        coefficient_form: True for the limb that OF-Limb stores; otherwise limbs are in evaluation form.
    """

    plaintext: Plaintext
    scale: Scale
    coefficient_form: bool

    def __str__(self) -> str:
        return self.plaintext.name


@dataclass(frozen=True)
class SwitchKey:
    """An evk. It turns a factor of one secret into a ciphertext under another.

    Attributes:
        kind: `relin` takes s² to s and `galois` takes s(X^element) to s. The other two take s to
            bootstrapping's ephemeral secret at level 0, and that secret's image under X^element to s.
        steps: The rotation that asked for it, for messages.
        smaller: The number of its special primes, if it is one of the plan's keys for low levels; else 0.
    """

    kind: Literal["relin", "galois", "to_ephemeral", "from_ephemeral"]
    element: int = 1
    steps: int | None = field(default=None, compare=False)
    smaller: int = 0

    def at(self, scheme: Scheme, level: int) -> SwitchKey:
        """The key that does this one's work at `level`."""
        smaller = scheme.special_at(level) if self.kind in ("relin", "galois") else 0
        return self if smaller == self.smaller else replace(self, smaller=smaller)

    @property
    def purpose(self) -> str:
        if self.kind == "galois":
            return "conjugation" if self.steps is None else f"a rotation by {self.steps}"
        return "a product" if self.kind == "relin" else "bootstrapping"

    def digits(self, scheme: Scheme) -> tuple[tuple[int, ...], ...]:
        """The primes of each digit. The ephemeral keys meet only polynomials below q0, so one will do."""
        if self.kind == "to_ephemeral":
            return (scheme.q[:1],)
        if self.smaller:
            return scheme.smaller_digits(self.smaller)
        return (scheme.q,) if self.kind == "from_ephemeral" else scheme.digits

    def special(self, scheme: Scheme) -> tuple[int, ...]:
        return scheme.p[: self.smaller or None] if self.kind in ("relin", "galois") else scheme.p[:1]

    def moduli(self, scheme: Scheme) -> tuple[int, ...]:
        """Every prime at which the key exists."""
        return sum(self.digits(scheme), ()) + self.special(scheme)

    def __str__(self) -> str:
        """Keys that differ have different names, from which their randomness derives."""
        element = f"_{self.element}" if self.kind == "galois" or self.element != 1 else ""
        return self.kind + element + (f"_p{self.smaller}" if self.smaller else "")


RELIN = SwitchKey("relin")


@dataclass(frozen=True)
class KeyPart:
    """One polynomial of an evk, in evaluation form: b (`half` 0) or a (`half` 1) of a digit.

    b = -a·s_new + e + P·s_old, with the last term on the digit's own limbs only.
    """

    key: SwitchKey
    digit: int
    half: int

    def __str__(self) -> str:
        return f"{self.key}.{'ba'[self.half]}{self.digit}"


Constant = Encoded | KeyPart
