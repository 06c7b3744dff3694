import numpy as np
import pytest

from arkfhe.golden import InputError
from arkfhe.golden.ckks.keyswitch import base_conversion
from arkfhe.golden.ring.polynomial import Polynomial, Ring
from arkfhe.golden.ring.primes import find_primes

DEGREE = 1 << 13
MODULI = find_primes([40, 64, 62, 63, 30], DEGREE)


def test_threads_and_kernels_change_no_bit(rng):
    a = Polynomial.of([rng.integers(0, q, DEGREE, np.uint64) for q in MODULI], MODULI)

    def work(ring):
        factors, table = base_conversion(MODULI[:2], MODULI[2:])
        digit = ring.intt(ring.select(a, MODULI[:2]), factors)
        raised = ring.join(digit, ring.ntt(ring.bconv(digit, table)))
        extended = ring.extend(ring.select(digit, MODULI[1:2]), MODULI)
        return ring.dot([raised, a], [extended, ring.automorphism(a, 5)], ring.add(a, (7,) * 5))

    assert work(Ring(DEGREE, threads=3)) == work(Ring(DEGREE, kernels="numpy", threads=1)) != a


def test_integers_invert_residues(rng):
    coefficients = rng.integers(-(2**62), 2**62, DEGREE)
    assert Ring(DEGREE).residues(coefficients, MODULI).integers().tolist() == coefficients.tolist()


def test_refusals():
    with pytest.raises(InputError, match="17 is not below its modulus 17"):
        Polynomial.of([[0, 1, 2, 17]], [17])
    with pytest.raises(InputError, match="same primes"):
        Ring(4).add(Polynomial.of([[0] * 4], [17]), Polynomial.of([[0] * 4], [41]))
    with pytest.raises(InputError, match="threads"):
        Ring(4, threads=0)
