"""The compiled kernels give the bits of the reference ones."""

import numpy as np
import pytest

from arkfhe.golden.ring import fast, reference
from arkfhe.golden.ring.primes import find_primes


@pytest.mark.parametrize("fill", ["random", "edges", "largest"])
@pytest.mark.parametrize("bits", [20, 32, 33, 40, 61, 62])
@pytest.mark.parametrize("degree", [4, 8, 256, 4096])
def test_same_bits(degree, bits, fill, rng):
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
    ]
    before = np.stack([a, b, c])
    for name, *arguments in calls:
        assert np.array_equal(getattr(fast, name)(*arguments), getattr(reference, name)(*arguments)), name
    assert np.array_equal(before, [a, b, c])
