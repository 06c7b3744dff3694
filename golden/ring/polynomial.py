"""Polynomials that hold data, and the primary functions' arithmetic on them."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...base.errors import InputError
from ...base.processors import available_threads
from ...base.ranges import check_range
from . import expansion, reference
from .bases import BaseTable, Moduli, Scalars
from .reference import Limb, Signed

Kernels = Literal["numba", "numpy"]
Arguments = Callable[[int, int], tuple[Any, ...]]

# Below this degree a limb takes less time than handing it to another thread.
THREADED_DEGREE = 1 << 13


@dataclass(frozen=True, eq=False)
class Polynomial:
    """One limb for each prime. Polynomials share limbs, so never write to one."""

    moduli: Moduli
    limbs: tuple[Limb, ...]

    @staticmethod
    def of(words: ArrayLike, moduli: Iterable[int]) -> Polynomial:
        """A copy of a matrix [limb][word] of reduced residues."""
        matrix, moduli = np.array(words, np.uint64, order="C"), tuple(moduli)
        if matrix.ndim != 2 or len(matrix) != len(moduli):
            raise InputError(f"expected {len(moduli)} limbs, not an array of shape {matrix.shape}")
        for limb, q in zip(matrix, moduli, strict=True):
            if limb.max() >= q:
                raise InputError(f"the word {limb.max()} is not below its modulus {q}")
        return Polynomial(moduli, tuple(matrix))

    @property
    def array(self) -> NDArray[np.uint64]:
        """A copy as a matrix [limb][word]."""
        return np.stack(self.limbs)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Polynomial)
            and self.moduli == other.moduli
            and all(map(np.array_equal, self.limbs, other.limbs))
        )

    def __repr__(self) -> str:
        return f"<Polynomial of {len(self.limbs)} limbs of {len(self.limbs[0])} words>"

    def integers(self) -> NDArray[np.object_]:
        """The centred integers that have these residues."""
        modulus = math.prod(self.moduli)
        total = np.full(len(self.limbs[0]), modulus // 2, object)
        for limb, q in zip(self.limbs, self.moduli, strict=True):
            total += limb.astype(object) * (modulus // q * pow(modulus // q, -1, q))
        return total % modulus - modulus // 2


def _keep_freed_limbs() -> None:
    """Stop glibc from returning freed limbs to the system, to fault them in again in every HE op.

    It keeps up to twice the largest allocation below 32 MiB that was ever freed. This one is never touched.
    """
    np.empty(31 << 20, np.uint8)


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by process too, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="limbs")


def _compiled_kernels(degree: int) -> list[Any]:
    """The modules that can take limbs of this degree on this processor, the fastest first."""
    # Imported here because numba takes longer to import than most commands take to run.
    from . import fast, vectorised

    return [vectorised, fast] if vectorised.AVAILABLE and degree >= vectorised.LEAST_DEGREE else [fast]


class Ring:
    """The arithmetic of `Primary`, which states each contract, spread over threads limb by limb.

    Args:
        kernels: `numba` runs `vectorised` or `fast` on primes of up to 62 bits, and `numpy` runs `reference`.
        threads: By default, one for each core that the process may use.
    """

    def __init__(self, degree: int, *, kernels: Kernels = "numba", threads: int | None = None) -> None:
        if kernels not in ("numba", "numpy"):
            raise InputError(f"kernels must be numba or numpy, not {kernels!r}")
        if threads is not None:
            check_range("threads", threads, 1, 1024)
        self.degree = degree
        self.threads = (threads or available_threads()) if degree >= THREADED_DEGREE else 1
        if degree >= THREADED_DEGREE:
            _keep_freed_limbs()
        self._compiled = _compiled_kernels(degree) if kernels == "numba" else []

    def _kernels(self, q: int) -> Any:
        for module in self._compiled:
            if q < module.PRIME_LIMIT:
                return module
        return reference

    def build(self, moduli: Moduli, limb: Callable[[int, int], Limb]) -> Polynomial:
        """The polynomial whose limb i, of prime q, is `limb(i, q)`."""
        if self.threads == 1 or len(moduli) == 1:
            return Polynomial(moduli, tuple(map(limb, range(len(moduli)), moduli)))
        done: dict[int, Limb] = {}
        pending = iter(list(enumerate(moduli)))

        def work() -> None:
            for i, q in pending:
                done[i] = limb(i, q)

        pool = _pool(self.threads - 1, os.getpid())
        helpers = [pool.submit(work) for _ in range(min(self.threads, len(moduli)) - 1)]
        work()
        for helper in helpers:
            helper.result()
        return Polynomial(moduli, tuple(done[i] for i in range(len(moduli))))

    def expand(self, seed: bytes, stream: int, moduli: Moduli) -> Polynomial:
        """The uniform polynomial, in evaluation form, that `expansion` derives from a public seed."""
        kernel: Any = expansion
        if self._compiled:
            from . import fast_expansion as kernel
        blocks = -(-self.degree // expansion.BLOCK_WORDS)
        return self.build(
            moduli,
            lambda _, q: kernel.expand(expansion.first_state(seed, stream, q), blocks, q)[: self.degree],
        )

    def _apply(self, kernel: str, moduli: Moduli, arguments: Arguments, widest: int = 0) -> Polynomial:
        """Limb i, of prime q, is the kernel of `arguments(i, q)`, whose words are below q or `widest`."""
        return self.build(
            moduli, lambda i, q: getattr(self._kernels(max(q, widest)), kernel)(*arguments(i, q))
        )

    def _parts(self, a: Polynomial) -> tuple[Any, ...]:
        """What stands for each limb of `a` among the arguments of `_apply`."""
        return a.limbs

    def _of_parts(self, moduli: Moduli, parts: tuple[Any, ...]) -> Polynomial:
        return Polynomial(moduli, parts)

    def _operand(self, operand: Polynomial | Scalars | None, moduli: Moduli) -> tuple[Any, ...]:
        """An element-wise operand, limb by limb."""
        if operand is None:
            return (None,) * len(moduli)
        if isinstance(operand, tuple):
            return tuple(np.full(self.degree, k, np.uint64) for k in operand)
        if operand.moduli != moduli:
            raise InputError(f"operands must have the same primes, not {moduli} and {operand.moduli}")
        return self._parts(operand)

    def residues(self, coefficients: Signed, moduli: Moduli) -> Polynomial:
        """Signed coefficients as limbs in coefficient form."""
        return self._apply("reduce", moduli, lambda _, q: (coefficients, q))

    def embed(self, coefficients: Signed, moduli: Moduli) -> Polynomial:
        """Signed coefficients as limbs in evaluation form."""
        return self.ntt(self.residues(coefficients, moduli))

    def select(self, a: Polynomial, moduli: Moduli) -> Polynomial:
        x = self._parts(a)
        return self._of_parts(moduli, tuple(x[a.moduli.index(q)] for q in moduli))

    def join(self, *parts: Polynomial) -> Polynomial:
        return self._of_parts(sum((part.moduli for part in parts), ()), sum(map(self._parts, parts), ()))

    def ntt(self, a: Polynomial) -> Polynomial:
        x = self._parts(a)
        return self._apply("ntt", a.moduli, lambda i, q: (x[i], q))

    def intt(self, a: Polynomial, k: Scalars | None = None) -> Polynomial:
        x = self._parts(a)
        return self._apply("intt", a.moduli, lambda i, q: (x[i], q, k[i] if k else 1))

    def extend(self, a: Polynomial, moduli: Moduli) -> Polynomial:
        (limb,), (q,) = a.limbs, a.moduli
        return self.embed(self._kernels(q).centre(limb, q), moduli)

    def bconv(self, a: Polynomial, table: BaseTable) -> Polynomial:
        self._operand(a, table.source)
        limbs = a.limbs
        return self._apply("combine", table.target, lambda i, q: (limbs, table.rows[i], q), max(table.source))

    def automorphism(self, a: Polynomial, element: int) -> Polynomial:
        x = self._parts(a)
        return self._apply("automorphism", a.moduli, lambda i, _: (x[i], element))

    def add(self, a: Polynomial, b: Polynomial | Scalars) -> Polynomial:
        x, y = self._parts(a), self._operand(b, a.moduli)
        return self._apply("add", a.moduli, lambda i, q: (x[i], y[i], q))

    def sub(self, a: Polynomial, b: Polynomial) -> Polynomial:
        x, y = self._parts(a), self._operand(b, a.moduli)
        return self._apply("sub", a.moduli, lambda i, q: (x[i], y[i], q))

    def mul(
        self, a: Polynomial, b: Polynomial | Scalars, c: Polynomial | Scalars | None = None
    ) -> Polynomial:
        if not isinstance(b, tuple):
            return self.dot([a], [b], c)
        x, z = self._parts(a), self._operand(c, a.moduli)
        return self._apply("affine", a.moduli, lambda i, q: (x[i], None, b[i], z[i], q))

    def sub_mul(self, a: Polynomial, b: Polynomial, k: Scalars, c: Polynomial | None = None) -> Polynomial:
        x, y, z = (self._operand(operand, a.moduli) for operand in (a, b, c))
        return self._apply("affine", a.moduli, lambda i, q: (x[i], y[i], k[i], z[i], q))

    def dot(
        self, a: list[Polynomial], b: list[Polynomial], c: Polynomial | Scalars | None = None
    ) -> Polynomial:
        moduli = a[0].moduli
        x, y = ([self._operand(term, moduli) for term in side] for side in (a, b))
        z = self._operand(c, moduli)
        return self._apply("dot", moduli, lambda i, q: ([t[i] for t in x], [t[i] for t in y], z[i], q))
