"""The compiled kernels give the bits of the reference ones."""

import os
import subprocess
import sys

import numpy as np
import pytest

from arkfhe.golden.ring import avx512, fast, reference, vectors
from arkfhe.golden.ring.primes import find_primes

WITH_IFMA = pytest.mark.skipif(not vectors.has_ifma(), reason="this processor lacks AVX-512 with IFMA")

# Those of avx512 have an odd and an even number of stages, and primes on both sides of each of its limits.
CASES = [(fast, degree, bits) for degree in (4, 8, 256, 4096) for bits in (20, 32, 33, 40, 61, 62)] + [
    pytest.param(avx512, degree, bits, marks=WITH_IFMA)
    for degree, widths in ((1024, (20, 33, 46, 47, 52, 53, 61)), (2048, (40, 60)), (1 << 17, (46,)))
    for bits in widths
]


@pytest.mark.parametrize("fill", ["random", "edges", "largest"])
@pytest.mark.parametrize(
    ("kernels", "degree", "bits"), CASES, ids=lambda case: getattr(case, "__name__", None)
)
def test_same_bits(kernels, degree, bits, fill, rng):
    q, wide = find_primes([bits, 62], degree)

    def limbs(count, modulus=q):
        if fill == "random":
            return list(rng.integers(0, modulus, (count, degree), np.uint64))
        words = [0, 1, modulus // 2, modulus // 2 + 1, modulus - 1] if fill == "edges" else [modulus - 1]
        return list(rng.choice(np.array(words, np.uint64), (count, degree)))

    a, b, c = limbs(3)
    k = int(limbs(1)[0][0])
    signed = np.append(reference.centre(limbs(1, wide)[0], wide)[2:], [2**63 - 1, 1 - 2**63])
    calls = [
        ("ntt", a, q),
        ("intt", a, q),
        ("intt", a, q, k),
        ("add", a, b, q),
        ("sub", a, b, q),
        ("affine", a, b, k, c, q),
        ("affine", a, None, k, None, q),
        ("dot", [a], [b], None, q),
        ("dot", limbs(21), limbs(21), c, q),
        ("combine", limbs(22, wide), [k] * 22, q),
        ("reduce", signed, q),
        ("centre", a, q),
        ("automorphism", a, 2 * degree - 3),
    ]
    before = np.stack([a, b, c])
    for name, *arguments in calls:
        assert np.array_equal(getattr(kernels, name)(*arguments), getattr(reference, name)(*arguments)), name
    assert np.array_equal(before, [a, b, c])


@WITH_IFMA
def test_limbs_may_be_read_only_or_strided(rng):
    (q,) = find_primes([60], 1024)
    a, b = rng.integers(0, q, (1024, 2), np.uint64).T
    c = np.frombuffer(a.tobytes(), np.uint64)
    assert np.array_equal(avx512.dot([a, c], [c, b.copy()], c, q), reference.dot([a, c], [c, b], c, q))
    assert np.array_equal(avx512.ntt(b, q), reference.ntt(b, q))


def test_a_processor_without_ifma_gets_the_portable_kernels():
    code = (
        "from arkfhe.golden.ring.polynomial import Ring; from arkfhe.golden.ring import fast; "
        "assert Ring(4096)._kernels(12289) is fast"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)
