"""AutoU against the golden model."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arch import latency
from ...golden.ring import reference
from ...golden.ring.reference import Limb
from ..images.layout import to_rows
from .case import Case
from .material import Material

_EXHAUSTIVE_DEGREE = 256


def _case(material: Material, name: str, jobs: Sequence[tuple[Limb, int]]) -> Case:
    degree, lanes = material.scheme.degree, material.machine.lanes
    # Where a vector goes is found by following a limb whose words are their own vector's number.
    origins = np.empty(degree, np.uint64)
    origins[to_rows(np.arange(degree, dtype=np.uint64), evaluated=True, lanes=lanes)] = np.arange(
        degree // lanes
    )[:, None]
    inputs, outputs = [], []
    for limb, element in jobs:
        inverse = pow(element, -1, 2 * degree)
        result = material.stream(reference.automorphism(limb, element), evaluated=True)
        moved = to_rows(reference.automorphism(origins, element), evaluated=True, lanes=lanes)
        rows = np.argsort(moved[:, 0]).tolist()
        fields = {"i_inverse_element": inverse} | (
            {"i_spread": 0} if material.machine.short_plaintexts else {}
        )
        inputs += [{"i_data": vector, **fields} for vector in material.stream(limb, evaluated=True)]
        outputs += [{"o_data": result[row], "o_row": row} for row in rows]
    return Case(name, inputs, outputs, latency.autou(material.machine), len(outputs))


def _spreads(material: Material, limb: Limb) -> Case:
    """The first part, the last and some others, of each width."""
    machine, inputs, outputs = material.machine, [], []
    vectors = to_rows(limb, evaluated=True, lanes=machine.lanes)
    for width in (1 << bits for bits in range(machine.log_lanes + 1)):
        starts = range(0, machine.lanes, width)
        for first in dict.fromkeys((0, starts[-1], *material.rng.choice(starts, 2).tolist())):
            fields = {"i_inverse_element": 1, "i_spread": machine.lanes - width, "i_lane": first}
            spread = np.tile(vectors[:, first : first + width], len(starts))
            inputs += [{"i_data": material.pack(vector), **fields} for vector in vectors.tolist()]
            outputs += [{"o_data": material.pack(v), "o_row": row} for row, v in enumerate(spread.tolist())]
    return Case("spreading", inputs, outputs, latency.autou(machine), len(outputs))


def cases(material: Material) -> Iterator[Case]:
    degree, limb = material.scheme.degree, material.polynomials[0].limbs[0]
    if degree <= _EXHAUSTIVE_DEGREE:
        yield _case(material, "every automorphism", [(limb, element) for element in range(1, 2 * degree, 2)])
    else:
        steps = [0, -1, *(1 << bit for bit in range(0, material.scheme.log_degree - 1, 2))]
        steps += material.rng.integers(degree // 2, size=4).tolist()
        elements = [*(pow(5, step, 2 * degree) for step in steps), 2 * degree - 1, 2 * degree - 5]
        yield _case(material, "rotations and conjugation", [(limb, element) for element in elements])
    edge = material.edge_limb(1 << material.machine.word_bits)
    yield _case(material, "edge operands", [(edge, 5), (edge, 2 * degree - 1)])
    if material.machine.short_plaintexts:
        yield _spreads(material, limb)
