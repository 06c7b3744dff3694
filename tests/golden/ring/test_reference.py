"""The reference kernels against schoolbook arithmetic on Python's integers."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from arkfhe.golden.ring import reference
from arkfhe.golden.ring.primes import find_primes, smallest_root


@st.composite
def rings(draw, limbs):
    """A prime, and limbs whose words favour the edges."""
    degree = draw(st.sampled_from([4, 16, 32]))
    (q,) = find_primes([draw(st.sampled_from([12, 31, 32, 33, 40, 61, 62, 63, 64]))], degree)
    word = st.integers(0, q - 1) | st.sampled_from([0, 1, q // 2, q // 2 + 1, q - 1])
    return q, *(draw(st.lists(word, min_size=degree, max_size=degree)) for _ in range(limbs))


def limb(words):
    return np.array(words, np.uint64)


@given(rings(3), st.integers(0, 2**64 - 1))
def test_element_wise(ring, k):
    q, *operands = ring
    (x, y, z), (a, b, c) = map(limb, operands), np.array(operands, object)
    assert (reference.add(x, y, q) == (a + b) % q).all()
    assert (reference.sub(x, y, q) == (a - b) % q).all()
    assert (reference.affine(x, y, k, z, q) == ((a - b) * k + c) % q).all()
    assert (reference.dot([x, y], [y, z], x, q) == (a * b + b * c + a) % q).all()


def test_the_product_that_one_barrett_correction_gets_wrong():
    assert reference.mul(limb([0x6E63593A]), limb([0x6E63593A]), 0x7FE01001).tolist() == [364272609]


@given(rings(1), st.integers(0, 2**64 - 1))
def test_ntt_evaluates_at_the_odd_powers_of_the_root(ring, k):
    q, a = ring
    width, root = len(a).bit_length() - 1, smallest_root(q, len(a))
    points = [pow(root, 2 * int(f"{i:0{width}b}"[::-1], 2) + 1, q) for i in range(len(a))]
    values = [sum(c * pow(x, n, q) for n, c in enumerate(a)) % q for x in points]
    assert reference.ntt(limb(a), q).tolist() == values
    assert reference.intt(limb(values), q, k).tolist() == [c * k % q for c in a]


@given(rings(2))
def test_products_are_negacyclic(ring):
    q, a, b = ring
    full = np.append(np.convolve(np.array(a, object), np.array(b, object)), 0)
    product = reference.mul(reference.ntt(limb(a), q), reference.ntt(limb(b), q), q)
    assert (reference.intt(product, q) == (full[: len(a)] - full[len(a) :]) % q).all()


@given(rings(1), st.integers(0, 63))
def test_automorphism_substitutes_a_power_of_x(ring, half):
    q, a = ring
    element, expected = (2 * half + 1) % (2 * len(a)), [0] * len(a)
    for n, c in enumerate(a):
        wraps, place = divmod(n * element, len(a))
        expected[place] = (-1) ** wraps * c % q
    assert reference.intt(reference.automorphism(reference.ntt(limb(a), q), element), q).tolist() == expected


@given(rings(2), rings(0))
def test_moving_to_another_prime(source, target):
    (q, a, b), (p,) = source, target
    centred = [x - q if 2 * x > q else x for x in a]
    assert reference.reduce(reference.centre(limb(a), q), p).tolist() == [x % p for x in centred]
    combined = reference.combine([limb(a), limb(b)], [p - 1, p // 3], p)
    assert combined.tolist() == [(x * (p - 1) + y * (p // 3)) % p for x, y in zip(a, b, strict=True)]
