"""The compiled kernels give the bits of the reference ones."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from arkfhe.golden.ring import fast, reference, vectorised
from arkfhe.golden.ring.primes import find_primes, is_prime

WITH_VECTORS = pytest.mark.skipif(not vectorised.AVAILABLE, reason="this processor lacks AVX2")

# The vectorised ones have an odd and an even number of stages, and primes on both sides of each limit.
CASES = [(fast, degree, bits) for degree in (4, 8, 256, 4096) for bits in (20, 32, 33, 40, 61, 62)] + [
    pytest.param(vectorised, degree, bits, marks=WITH_VECTORS)
    for degree, widths in (
        (1024, (14, 20, 33, 46, 47, 52, 53, 56, 57, 61)),
        (2048, (40, 60)),
        (1 << 17, (46,)),
    )
    for bits in widths
]


@pytest.mark.parametrize("fill", ["random", "edges", "largest"])
@pytest.mark.parametrize(
    ("kernels", "degree", "bits"), CASES, ids=lambda case: getattr(case, "__name__", None)
)
def test_same_bits(kernels, degree, bits, fill, rng):
    q, wide = find_primes([bits, kernels.PRIME_LIMIT.bit_length() - 1], degree)
    assert_same_bits(kernels, degree, q, wide, fill, rng)


@WITH_VECTORS
@pytest.mark.parametrize("fill", ["random", "edges", "largest", "small"])
@pytest.mark.parametrize(
    "below", [2**46 + 2**20, 2**60 + 2**30, 3 * 2**59 + 2**31, 2**61 - 2**30, 2**61 - 2**30 + 2**20, 2**61]
)
def test_vectorised_at_the_limits_of_its_columns(below, fill, rng):
    """`find_primes` gives only primes whose middle bits are all ones, and which are near a power of two."""
    q = next(filter(is_prime, range(below - 2047, 0, -2048)))
    assert_same_bits(vectorised, 1024, q, *find_primes([61], 1024), fill, rng)


def assert_same_bits(kernels, degree, q, wide, fill, rng):
    def limbs(count, modulus=q):
        if fill == "random":
            return list(rng.integers(0, modulus, (count, degree), np.uint64))
        edges = [0, 1, modulus // 2, modulus // 2 + 1, modulus - 1]
        words = {"edges": edges, "largest": [modulus - 1], "small": [0, 0, 0, 1]}[fill]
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
        ("combine", limbs(6, wide), [int(w[0]) for w in limbs(6)], q),
        ("reduce", signed, q),
        ("centre", a, q),
        ("automorphism", a, 2 * degree - 3),
    ]
    before = np.stack([a, b, c])
    for name, *arguments in calls:
        assert np.array_equal(getattr(kernels, name)(*arguments), getattr(reference, name)(*arguments)), name
    assert np.array_equal(before, [a, b, c])


@WITH_VECTORS
def test_limbs_may_be_read_only_or_strided(rng):
    (q,) = find_primes([60], 1024)
    a, b = rng.integers(0, q, (1024, 2), np.uint64).T
    c = np.frombuffer(a.tobytes(), np.uint64)
    assert np.array_equal(vectorised.dot([a, c], [c, b.copy()], c, q), reference.dot([a, c], [c, b], c, q))
    assert np.array_equal(vectorised.ntt(b, q), reference.ntt(b, q))


@WITH_VECTORS
@pytest.mark.full
def test_the_other_instruction_set_gives_the_same_bits(tmp_path):
    runner = Path(__file__).with_name("other_vectors.py")
    options = ["-q", "-p", "no:cacheprovider", "-k", "vectorised and not 131072"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, runner, __file__, *options], env=environment, check=True)


def test_a_processor_without_avx2_gets_the_portable_kernels():
    code = (
        "from arkfhe.golden.ring.polynomial import Ring; from arkfhe.golden.ring import fast; "
        "assert Ring(4096)._kernels(12289) is fast"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)
