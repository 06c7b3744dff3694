"""The key generator against the golden model."""

from collections.abc import Iterator, Sequence

from ...arch import latency
from ...arch.generator import SEED_BITS, STREAM_BITS, seed_vectors
from .case import Case
from .material import Material


def _case(material: Material, name: str, seed: bytes, jobs: Sequence[tuple[int, int]]) -> Case:
    machine, inputs, outputs = material.machine, [], []
    for stream, q in jobs:
        (limb,) = material.ring.expand(seed, stream, (q,)).limbs
        inputs += [{"i_stream": stream, "i_modulus": q}] * machine.rows
        outputs += [{"o_data": vector} for vector in material.stream(limb, evaluated=True)]
    loads = material.loads(list(enumerate(seed_vectors(machine, seed))))
    return Case(name, inputs, outputs, latency.generator(machine), len(outputs), loads)


def cases(material: Material) -> Iterator[Case]:
    rng, seed_bytes = material.rng, SEED_BITS // 8
    jobs = [(int.from_bytes(rng.bytes(STREAM_BITS // 8), "little"), q) for q in material.mixed_primes]
    yield _case(material, "streams of mixed primes", rng.bytes(seed_bytes), jobs)
    edges = list(zip(((1 << STREAM_BITS) - 1, 0), material.extreme_primes, strict=True))
    yield _case(material, "extreme primes and streams", b"\xff" * seed_bytes, edges)
