"""Counting what a program really calls, with or without computing it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from ..ring.bases import BaseTable, Moduli, Scalars
from .ciphertext import Ciphertext
from .constants import Constant, Encoded, KeyPart
from .params import WORD_BYTES
from .primary import P, Primary, ScopeKind


@dataclass(frozen=True)
class Shape:
    """A polynomial without its words."""

    moduli: Moduli


def shape_of(a: Ciphertext[Any]) -> Ciphertext[Shape]:
    return replace(a, polys=(Shape(a.moduli),) * len(a.polys))


class DryRun:
    """`Primary` on shapes. It needs no keys and encodes nothing.

    Attributes:
        loads: Each distinct request for a constant, in order of first use.
    """

    def __init__(self) -> None:
        self.loads: dict[tuple[Constant, Moduli], None] = {}

    def load(self, constant: Constant, moduli: Moduli) -> Shape:
        self.loads[constant, moduli] = None
        return Shape(moduli)

    def select(self, a: Shape, moduli: Moduli) -> Shape:
        return Shape(moduli)

    def join(self, *parts: Shape) -> Shape:
        return Shape(sum((part.moduli for part in parts), ()))

    def bconv(self, a: Shape, table: BaseTable) -> Shape:
        return Shape(table.target)

    def dot(self, a: list[Shape], b: list[Shape], c: Shape | None = None) -> Shape:
        return a[0]

    def _unchanged(self, a: Shape, *others: Any, **named: Any) -> Shape:
        return a

    extend = select
    ntt = intt = automorphism = add = sub = mul = sub_mul = _unchanged

    def scope(self, kind: ScopeKind, name: str) -> AbstractContextManager[object]:
        return nullcontext()


@dataclass
class Tally:
    """The work of one phase.

    Attributes:
        ops: HE ops by name.
        passes: Limbs through each of `ntt`, `bconv`, `automorphism` and `elementwise`. BConv counts a pass
            for each pair of an input and an output limb.
        multiplications: Modular multiplications by the same names, as the paper counts them: N/2 for
            each stage of an NTT, and the first step of BConv under `bconv`.
        loaded: The primes at which each constant was read.
    """

    degree: int
    ops: Counter[str] = field(default_factory=Counter)
    passes: Counter[str] = field(default_factory=Counter)
    multiplications: Counter[str] = field(default_factory=Counter)
    loaded: dict[Constant, set[int]] = field(default_factory=dict)

    @property
    def rotations(self) -> int:
        return self.ops["hrot"]

    @property
    def plaintexts(self) -> int:
        return sum(isinstance(constant, Encoded) for constant in self.loaded)

    @property
    def keys(self) -> int:
        return len({constant.key for constant in self.loaded if isinstance(constant, KeyPart)})

    def bytes_loaded(self, kind: type[Encoded | KeyPart] | None = None) -> int:
        """Bytes of keys and plaintexts, or of one kind, if each limb is fetched once in the phase."""
        limbs = sum(len(primes) for c, primes in self.loaded.items() if kind is None or isinstance(c, kind))
        return limbs * self.degree * WORD_BYTES


class Counting(Generic[P]):
    """`Primary` that passes every call on to `inner`, and tallies it.

    Attributes:
        phases: A tally for each phase. Work outside any is under "".
    """

    def __init__(self, inner: Primary[P], degree: int) -> None:
        self._inner, self._degree = inner, degree
        self._tally = Tally(degree)
        self.phases = {"": self._tally}

    @contextmanager
    def scope(self, kind: ScopeKind, name: str) -> Iterator[None]:
        outer = self._tally
        if kind == "phase":
            self._tally = self.phases.setdefault(name, Tally(self._degree))
        else:
            outer.ops[name] += 1
        try:
            with self._inner.scope(kind, name):
                yield
        finally:
            self._tally = outer

    def _count(self, function: str, passes: int, multiplying: int = 0) -> None:
        self._tally.passes[function] += passes
        self._tally.multiplications[function] += multiplying * self._degree

    def _count_ntt(self, moduli: Moduli) -> None:
        self._tally.passes["ntt"] += len(moduli)
        self._tally.multiplications["ntt"] += (
            len(moduli) * self._degree // 2 * (self._degree.bit_length() - 1)
        )

    def load(self, constant: Constant, moduli: Moduli) -> P:
        self._tally.loaded.setdefault(constant, set()).update(moduli)
        return self._inner.load(constant, moduli)

    def select(self, a: P, moduli: Moduli) -> P:
        return self._inner.select(a, moduli)

    def join(self, *parts: P) -> P:
        return self._inner.join(*parts)

    def ntt(self, a: P) -> P:
        self._count_ntt(a.moduli)
        return self._inner.ntt(a)

    def intt(self, a: P, k: Scalars | None = None) -> P:
        self._count_ntt(a.moduli)
        self._count("bconv", 0, len(k or ()))
        return self._inner.intt(a, k)

    def extend(self, a: P, moduli: Moduli) -> P:
        self._count_ntt(moduli)
        return self._inner.extend(a, moduli)

    def bconv(self, a: P, table: BaseTable) -> P:
        products = len(table.source) * len(table.target)
        self._count("bconv", products, products)
        return self._inner.bconv(a, table)

    def automorphism(self, a: P, element: int) -> P:
        self._count("automorphism", len(a.moduli))
        return self._inner.automorphism(a, element)

    def add(self, a: P, b: P | Scalars) -> P:
        self._count("elementwise", len(a.moduli))
        return self._inner.add(a, b)

    def sub(self, a: P, b: P) -> P:
        self._count("elementwise", len(a.moduli))
        return self._inner.sub(a, b)

    def mul(self, a: P, b: P | Scalars, c: P | Scalars | None = None) -> P:
        self._count("elementwise", len(a.moduli), len(a.moduli))
        return self._inner.mul(a, b, c)

    def sub_mul(self, a: P, b: P, k: Scalars, c: P | None = None) -> P:
        self._count("elementwise", len(a.moduli), len(a.moduli))
        return self._inner.sub_mul(a, b, k, c)

    def dot(self, a: list[P], b: list[P], c: P | None = None) -> P:
        products = len(a) * len(a[0].moduli)
        self._count("elementwise", products, products)
        return self._inner.dot(a, b, c)
