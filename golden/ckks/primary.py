"""The primary functions: all that an HE algorithm may do to a polynomial.

Each is one pass of one of ARK's units over each limb. Algorithms see a polynomial only as a handle with
`moduli`, so the same code computes (`Software`), counts (`Counting`) or is recorded for the chip.
"""

from contextlib import AbstractContextManager
from typing import Literal, Protocol, TypeVar

from ..ring.bases import BaseTable, Moduli, Scalars
from .constants import Constant

ScopeKind = Literal["phase", "op"]


class Poly(Protocol):
    """A handle on an immutable polynomial. A handle is never a tuple, which tells it from `Scalars`."""

    @property
    def moduli(self) -> Moduli:
        """The prime of each limb. They all differ."""
        ...


P = TypeVar("P", bound=Poly)


class Primary(Protocol[P]):
    """Operands are in evaluation form unless stated. Those of an element-wise function have equal moduli."""

    def load(self, constant: Constant, moduli: Moduli) -> P:
        """These limbs of a key or a plaintext."""
        ...

    def select(self, a: P, moduli: Moduli) -> P:
        """These limbs of `a`, in this order. Free."""
        ...

    def join(self, *parts: P) -> P:
        """The limbs of all the parts, in order. Free."""
        ...

    def ntt(self, a: P) -> P:
        """Coefficient form to evaluation form."""
        ...

    def intt(self, a: P, k: Scalars | None = None) -> P:
        """Evaluation form to coefficient form, times k."""
        ...

    def extend(self, a: P, moduli: Moduli) -> P:
        """Lift one limb in coefficient form to (-q/2, q/2), reduce it to each of `moduli`, and NTT."""
        ...

    def bconv(self, a: P, table: BaseTable) -> P:
        """The product by a base table, in coefficient form. `intt` does BConv's first step."""
        ...

    def automorphism(self, a: P, element: int) -> P:
        """a(X^element), for an odd element below 2N."""
        ...

    def add(self, a: P, b: P | Scalars) -> P:
        """a + b."""
        ...

    def sub(self, a: P, b: P) -> P:
        """a - b."""
        ...

    def mul(self, a: P, b: P | Scalars, c: P | Scalars | None = None) -> P:
        """a·b + c. At most one of b and c is `Scalars`."""
        ...

    def sub_mul(self, a: P, b: P, k: Scalars, c: P | None = None) -> P:
        """(a - b)·k + c."""
        ...

    def dot(self, a: list[P], b: list[P], c: P | None = None) -> P:
        """Σ a[j]·b[j] + c, over one term or more. It equals a chain of `mul`."""
        ...

    def scope(self, kind: ScopeKind, name: str) -> AbstractContextManager[object]:
        """Brackets the calls of one phase of bootstrapping or one HE op. Scopes nest."""
        ...
