"""MADU against the golden model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...arch import latency
from ...arch.controls import Addend, Factor
from ...arch.tables import barrett_reciprocal
from ...golden.ring import reference
from ...golden.ring.reference import Limb
from .case import Beat, Case
from .material import Material

# The textbook's Barrett estimate of this square is 2 too low.
_HARD_MODULUS, _HARD_OPERAND = 0x7FE01001, 0x6E63593A


@dataclass(frozen=True)
class _Term:
    factor: Factor
    addend: Addend
    a: Limb
    b: Limb
    c: Limb
    scalar: int = 0


_Sum = tuple[int, Sequence[_Term], Limb]
"""A modulus, the terms that take turns on each vector, and the result."""


def _single(q: int, term: _Term) -> _Sum:
    a, b, k = term.a, term.b, term.scalar
    match term.factor:
        case Factor.A:
            value = a
        case Factor.A_TIMES_B:
            value = reference.mul(a, b, q)
        case Factor.A_TIMES_SCALAR:
            value = reference.mul(a, k, q)
        case Factor.DIFFERENCE_TIMES_SCALAR:
            value = reference.affine(a, b, k, None, q)
    addend = np.full_like(a, k if term.addend == Addend.SCALAR else 0)
    combine = reference.sub if term.addend == Addend.MINUS_C else reference.add
    return q, [term], combine(value, term.c if term.addend in (Addend.C, Addend.MINUS_C) else addend, q)


def _dot(q: int, a: Sequence[Limb], b: Sequence[Limb], result: Limb) -> _Sum:
    addends = [Addend.ZERO] + [Addend.PREVIOUS] * (len(a) - 1)
    return (
        q,
        [_Term(Factor.A_TIMES_B, addend, x, y, x) for addend, x, y in zip(addends, a, b, strict=True)],
        result,
    )


def _case(material: Material, name: str, sums: Sequence[_Sum], rows: int) -> Case:
    """The sums take turns vector by vector, so the modulus and the operation change in every cycle."""
    inputs: list[list[Beat]] = [[] for _ in range(rows)]
    outputs: list[list[Beat]] = [[] for _ in range(rows)]
    for q, terms, result in sums:
        for index, term in enumerate(terms):
            fields = {
                "i_factor": int(term.factor),
                "i_addend": int(term.addend),
                "i_scalar": term.scalar,
                "i_partial": int(index < len(terms) - 1),
                "i_modulus": q,
                "i_modulus_bits": q.bit_length(),
                "i_reciprocal": barrett_reciprocal(material.machine.word_bits, q),
            }
            operands = (material.stream(limb, evaluated=True, rows=rows) for limb in (term.a, term.b, term.c))
            for beats, a, b, c in zip(inputs, *operands, strict=True):
                beats.append({**fields, "i_a": a, "i_b": b, "i_c": c})
        for beats, vector in zip(outputs, material.stream(result, evaluated=True, rows=rows), strict=True):
            beats.append({"o_data": vector})
    played, partial = [beat for row in inputs for beat in row], len(sums[0][1]) - 1
    expected = [beat for row in outputs for beat in row]
    return Case(name, played, expected, latency.madu(material.machine) + partial, len(played) - partial)


def cases(material: Material) -> Iterator[Case]:
    rows, primes = material.machine.rows, material.mixed_primes
    operations = list(product(Factor, (addend for addend in Addend if addend != Addend.PREVIOUS)))
    limbs = {q: [poly.limbs[poly.moduli.index(q)] for poly in material.polynomials] for q in primes}
    sums = []
    for index, operation in enumerate(operations):
        q = primes[(index + index // 4) % len(primes)]
        a, b, c, _ = limbs[q]
        sums.append(_single(q, _Term(*operation, a, b, c, material.scalar(q))))
    for q, a in limbs.items():
        sums.append(_dot(q, a, a[::-1], reference.dot(a, a[::-1], None, q)))
    yield _case(material, "ciphertext limbs", sums, rows)

    edge = material.edge_limb
    sums = [
        _single(q, _Term(*operation, edge(q), edge(q), edge(q), q - 1))
        for operation in operations
        for q in (*material.extreme_primes, 3)
    ]
    if material.machine.word_bits >= _HARD_MODULUS.bit_length():
        hard = np.full(material.scheme.degree, _HARD_OPERAND, np.uint64)
        square = np.full_like(hard, _HARD_OPERAND**2 % _HARD_MODULUS)
        sums.append(_dot(_HARD_MODULUS, [hard], [hard], square))
    yield _case(material, "edge operands", sums, min(rows, 8))

    if known := material.vectors:
        sums = []
        for i, q in enumerate(material.scheme.q):
            a, b, result = known.ct_a_ntt[:, i], known.ct_b_ntt[:, i], known.multiply[:, i]
            sums += [_dot(q, [a[0]], [b[0]], result[0]), _dot(q, [*a], [*b[::-1]], result[1])]
            sums.append(_dot(q, [a[1]], [b[1]], result[2]))
        yield _case(material, "known tensor product", sums, rows)
