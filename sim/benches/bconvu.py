"""BConvU against the golden model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arch import latency
from ...arch.machine import COLUMNS
from ...arch.tables import BroadcastTables
from ...golden.ckks.keyswitch import base_conversion
from ...golden.ring import reference
from ...golden.ring.bases import Moduli
from ...golden.ring.polynomial import Polynomial
from ...golden.ring.reference import Limb
from .case import Case
from .material import Material


@dataclass(frozen=True)
class _Conversion:
    """`results[k]` is Σ_j limbs[j]·factors[k][j] mod primes[k]. The first `rows` vectors are played."""

    limbs: Sequence[Limb]
    factors: Sequence[Sequence[int]]
    primes: Sequence[int]
    results: Sequence[Limb]
    rows: int


def _case(material: Material, name: str, conversions: Sequence[_Conversion]) -> Case:
    machine, tables = material.machine, BroadcastTables(material.machine)
    inputs, outputs, strips = [], [], []
    for job in conversions:
        limbs = [material.stream(limb, evaluated=False) for limb in job.limbs]
        for first in range(0, len(job.primes), machine.macs_per_lane):
            chosen = slice(first, first + machine.macs_per_lane)
            results = [material.stream(limb, evaluated=False) for limb in job.results[chosen]]
            base = tables.add(job.factors[chosen], job.primes[chosen])
            fields = {"i_base": base, "i_inputs": len(limbs), "i_outputs": len(results)}
            for row in range(0, job.rows, COLUMNS):
                inputs += [{**fields, "i_data": v} for limb in limbs for v in limb[row : row + COLUMNS]]
                outputs += [{"o_data": v} for limb in results for v in limb[row : row + COLUMNS]]
                strips.append((len(limbs), len(results)))
    # A strip's outputs start once its inputs are in and the outputs of the strip before are out.
    steps = (latency.bconvu_period(after[0], before[1]) for before, after in pairwise(strips))
    span = sum(steps) + COLUMNS * strips[-1][1]
    return Case(
        name, inputs, outputs, latency.bconvu(machine, strips[0][0]), span, material.loads(tables.rows())
    )


def _convert(material: Material, a: Polynomial, target: Moduli, known: Sequence[Limb] = ()) -> _Conversion:
    """The middle of a BConvRoutine, whose result is `known` in evaluation form if it is OpenFHE's."""
    factors, table = base_conversion(a.moduli, target, centred=not len(known))
    scaled = material.ring.intt(a, factors)
    results = list(map(reference.intt, known, target)) or material.ring.bconv(scaled, table).limbs
    return _Conversion(scaled.limbs, table.rows, target, results, material.machine.rows)


def _edges(material: Material, inputs: int, outputs: int) -> _Conversion:
    """The largest words and factors in the first lanes fill the accumulators; the rest are edge words."""
    wide, narrow = material.extreme_primes
    limbs = [material.edge_limb(wide) for _ in range(inputs)]
    for limb in limbs:
        limb[: 2 * material.machine.rows] = (1 << material.machine.word_bits) - 1
    primes = [(wide, narrow)[k % 2] for k in range(outputs)]
    shift = material.machine.word_bits + material.machine.guard_bits
    factors = [
        [-pow(2, -shift, q) % q if k < 2 else material.scalar(q) for _ in limbs] for k, q in enumerate(primes)
    ]
    results = [
        reference.combine([limb % np.uint64(q) for limb in limbs], row, q)
        for row, q in zip(factors, primes, strict=True)
    ]
    return _Conversion(limbs, factors, primes, results, min(2 * COLUMNS, material.machine.rows))


def cases(material: Material) -> Iterator[Case]:
    scheme, machine = material.scheme, material.machine
    digit, others = scheme.digits[0], (*scheme.q[scheme.alpha :], *scheme.p)
    # One full pass of the array and one partial pass.
    target = others[-machine.macs_per_lane - 2 :]
    yield _case(
        material, "mod-up", [_convert(material, material.ring.select(material.polynomials[1], digit), target)]
    )
    macs, most = machine.macs_per_lane, machine.prime_slots
    shapes = [
        (1, 1),
        (1, macs),
        (1, 1),
        (most, min(2, macs)),
        (2, macs + 1),
        (min(3, most), max(1, macs - 1)),
    ]
    if sum(max(shape) + 2 for shape in shapes) > machine.base_table_entries:
        shapes = [(most, macs)]
    yield _case(material, "edge operands and counts", [_edges(material, *shape) for shape in shapes])
    if known := material.vectors:
        product, wide = (
            Polynomial.of(known.multiply[2] % np.array(scheme.q, np.uint64)[:, None], scheme.q),
            scheme.q + scheme.p,
        )
        conversions = []
        for digit, extended in zip(scheme.digits, known.modup_digits, strict=True):
            target = tuple(q for q in wide if q not in digit)
            answers = [extended[wide.index(q)] for q in target]
            conversions.append(_convert(material, material.ring.select(product, digit), target, answers))
        yield _case(material, "known mod-up", conversions)
