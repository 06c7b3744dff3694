"""NTTU against the golden model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arch import latency
from ...arch.tables import lift_offset, montgomery_form, nttu_table
from ...golden.ckks.keyswitch import base_conversion
from ...golden.ring import reference
from ...golden.ring.reference import Limb
from .case import Case
from .material import Material


@dataclass(frozen=True)
class _Transform:
    prime: int
    limb: Limb
    result: Limb
    inverse: bool = False
    scalar: int = 1
    lifted_from: int | None = None


def _forward(q: int, limb: Limb, scalar: int = 1) -> _Transform:
    return _Transform(q, limb, reference.mul(reference.ntt(limb, q), scalar, q), scalar=scalar)


def _inverse(q: int, limb: Limb, scalar: int = 1) -> _Transform:
    return _Transform(q, limb, reference.intt(limb, q, scalar), inverse=True, scalar=scalar)


def _lift(source: int, q: int, limb: Limb) -> _Transform:
    result = reference.ntt(reference.reduce(reference.centre(limb, source), q), q)
    return _Transform(q, limb, result, lifted_from=source)


def _case(material: Material, name: str, transforms: Sequence[_Transform]) -> Case:
    """The limbs follow each other as fast as the unit takes them. The last slots are used."""
    machine = material.machine
    primes = dict.fromkeys(transform.prime for transform in transforms)
    slots = {prime: machine.prime_slots - 1 - index for index, prime in enumerate(primes)}
    tables = dict.fromkeys((transform.prime, transform.inverse) for transform in transforms)
    rows = [row for q, inverse in tables for row in nttu_table(machine, slots[q], q, inverse=inverse)]
    inputs, outputs = [], []
    for t in transforms:
        fields = {
            "i_slot": slots[t.prime],
            "i_inverse": int(t.inverse),
            "i_modulus": t.prime,
            "i_scalar": montgomery_form(machine, t.scalar, t.prime),
            "i_threshold": t.lifted_from // 2 if t.lifted_from else 0,
            "i_offset": lift_offset(machine, t.lifted_from, t.prime) if t.lifted_from else 0,
        }
        inputs += [{**fields, "i_data": vector} for vector in material.stream(t.limb, evaluated=t.inverse)]
        outputs += [{"o_data": vector} for vector in material.stream(t.result, evaluated=not t.inverse)]
    span = (len(transforms) - 1) * latency.nttu_period(machine) + machine.rows
    return Case(name, inputs, outputs, latency.nttu(machine), span, material.loads(rows))


def cases(material: Material) -> Iterator[Case]:
    primes = material.mixed_primes
    limbs = dict(zip(primes, material.ring.select(material.polynomials[0], primes).limbs, strict=True))
    coefficients = {q: reference.intt(limb, q) for q, limb in limbs.items()}
    factors, _ = base_conversion(primes, ())
    first, last = primes[0], primes[-1]
    yield _case(
        material,
        "ciphertext limbs",
        [
            *(_inverse(q, limbs[q], factor) for q, factor in zip(primes, factors, strict=True)),
            *(_forward(q, coefficients[q]) for q in primes[:2]),
            _inverse(last, limbs[last]),
            _lift(first, last, coefficients[first]),
            _lift(last, first, coefficients[last]),
        ],
    )
    wide, narrow = material.extreme_primes
    edge, degree = material.edge_limb, material.scheme.degree
    yield _case(
        material,
        "edge operands",
        [
            _forward(wide, np.full(degree, wide - 1, np.uint64), wide - 1),
            _inverse(narrow, edge(narrow), narrow - 1),
            _lift(narrow, wide, edge(narrow)),
            _lift(wide, narrow, edge(wide)),
            _inverse(wide, edge(wide), material.scalar(wide)),
        ],
    )
    if known := material.vectors:
        pairs = list(zip(material.scheme.q, known.ct_a_coeff[0], known.ct_a_ntt[0], strict=True))
        yield _case(material, "known NTT", [_Transform(q, a, b) for q, a, b in pairs])
        yield _case(material, "known INTT", [_Transform(q, b, a, inverse=True) for q, a, b in pairs])
