"""Running several primary functions as one, limb by limb.

Only base conversion mixes the limbs of different primes. Between two conversions, one thread can take a
prime through every function in turn while its limbs are in the cache, and free them as it goes. So inside
`fused`, a function only notes what to compute. The notes are worked off when a conversion or any other
reader needs a polynomial's limbs, and at the end. The bits are those of running the functions one by one.
"""

from __future__ import annotations

import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .bases import Moduli
from .polynomial import THREADED_DEGREE, Arguments, Polynomial, Ring
from .reference import Limb, Signed

# A longer chain of notes is worked off at once, since that is done by recursion.
_LONGEST_CHAIN = 32


class _Note:
    """A limb that is still to be computed, from arguments that may be notes or lists of them."""

    __slots__ = ("_call", "_limb", "chain")

    def __init__(self, kernel: Callable[..., Limb], arguments: tuple[Any, ...]) -> None:
        self._call: tuple[Callable[..., Limb], tuple[Any, ...]] | None = kernel, arguments
        self.chain = 1 + _chain(arguments)

    def limb(self) -> Limb:
        if call := self._call:
            self._limb = call[0](*map(_computed, call[1]))
            self._call, self.chain = None, 0
        return self._limb


def _chain(parts: Sequence[Any]) -> int:
    longest = 0
    for part in parts:
        chain = part.chain if type(part) is _Note else _chain(part) if type(part) is list else 0
        if chain > longest:
            longest = chain
    return longest


def _computed(part: Any) -> Any:
    return part.limb() if type(part) is _Note else list(map(_computed, part)) if type(part) is list else part


class _Noted(Polynomial):
    """A polynomial whose `parts` are limbs or notes. Reading its `limbs` computes them."""

    parts: tuple[Any, ...]
    ring: Ring | None

    def __init__(self, moduli: Moduli, parts: tuple[Any, ...], ring: Ring) -> None:
        vars(self).update(moduli=moduli, parts=parts, ring=ring)

    def __getattr__(self, name: str) -> Any:
        if name != "limbs":
            raise AttributeError(name)
        _work_off([self])
        return self.parts


def _work_off(polynomials: Sequence[_Noted]) -> None:
    """In one parallel region, in which each prime is one task. The wide ones take longest, and go first."""
    tasks, ring = defaultdict[int, list[_Note]](list), None
    for polynomial in polynomials:
        ring = polynomial.ring or ring
        for q, part in zip(polynomial.moduli, polynomial.parts, strict=True):
            if type(part) is _Note and part.chain:
                tasks[q].append(part)
    if ring and tasks:
        ring.build(tuple(sorted(tasks, reverse=True)), lambda _, q: [note.limb() for note in tasks[q]][-1])
    for polynomial in polynomials:
        limbs = tuple(map(_computed, polynomial.parts))
        vars(polynomial).update(parts=limbs, limbs=limbs, ring=None)


class _Open(threading.local):
    """The polynomials that this thread has noted and not yet dropped, or None outside `fused`."""

    noted: list[weakref.ref[_Noted]] | None = None


_open = _Open()


class FusingRing(Ring):
    @contextmanager
    def fused(self) -> Iterator[None]:
        """Every polynomial that is made inside has been computed by the end of the outermost of these."""
        if _open.noted is not None or self.degree < THREADED_DEGREE:
            yield
            return
        noted = _open.noted = []
        try:
            yield
        finally:
            _open.noted = None
        _work_off([polynomial for reference in noted if (polynomial := reference())])

    def embed(self, coefficients: Signed, moduli: Moduli) -> Polynomial:
        with self.fused():
            return super().embed(coefficients, moduli)

    def _parts(self, a: Polynomial) -> tuple[Any, ...]:
        return a.parts if type(a) is _Noted and _open.noted is not None else a.limbs

    def _of_parts(self, moduli: Moduli, parts: tuple[Any, ...]) -> Polynomial:
        if _open.noted is None:
            return Polynomial(moduli, parts)
        result = _Noted(moduli, parts, self)
        _open.noted.append(weakref.ref(result))
        if _chain(parts) >= _LONGEST_CHAIN:
            _work_off([result])
        return result

    def _apply(self, kernel: str, moduli: Moduli, arguments: Arguments, widest: int = 0) -> Polynomial:
        if _open.noted is None:
            return super()._apply(kernel, moduli, arguments, widest)
        kernels = (getattr(self._kernels(max(q, widest)), kernel) for q in moduli)
        return self._of_parts(moduli, tuple(map(_Note, kernels, map(arguments, range(len(moduli)), moduli))))
