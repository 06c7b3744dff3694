import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st

from arkfhe.golden import InputError
from arkfhe.golden.ring.primes import find_primes, is_prime, smallest_root


@given(st.integers(-2, 2**64 - 1))
@example(3215031751)  # A strong pseudoprime to the bases up to 7.
@example(3825123056546413051)  # And to those up to 31.
@example(2**64 - 59)
def test_primality_agrees_with_sympy(n):
    assert is_prime(n) == sympy.isprime(n)


def test_small_primes():
    assert list(filter(is_prime, range(5000))) == list(sympy.primerange(5000))


def test_search_takes_the_largest_unused_primes():
    known = [q for q in sympy.primerange(2**15, 2**16) if q % 128 == 1]
    assert find_primes([16, 16], 64, avoid=[known[-2]]) == (known[-1], known[-3])


@pytest.mark.parametrize("bits", [18, 19])
def test_a_width_without_a_prime_names_widths_that_work(bits):
    with pytest.raises(InputError, match=rf"no {bits}-bit prime .* sizes that work: 17, 20, 21 bits"):
        find_primes([bits], 2**15)
    assert [q.bit_length() for q in find_primes([17, 20, 21], 2**15)] == [17, 20, 21]


def test_a_width_can_run_out():
    with pytest.raises(InputError, match="no further 17-bit prime"):
        find_primes([17, 17], 2**15)


@pytest.mark.parametrize(("q", "degree"), [(17, 4), (257, 64), (12289, 1024)])
def test_the_root_is_the_smallest(q, degree):
    assert smallest_root(q, degree) == next(x for x in range(q) if pow(x, degree, q) == q - 1)


@pytest.mark.parametrize(("bits", "degree"), [(64, 2), (64, 2048), (61, 4096), (33, 512), (20, 8192)])
def test_the_root_of_a_wide_prime_is_the_smallest_of_sympys(bits, degree):
    for q in find_primes([bits] * 2, degree):
        root = pow(sympy.primitive_root(q), (q - 1) // (2 * degree), q)
        assert smallest_root(q, degree) == min(pow(root, odd, q) for odd in range(1, 2 * degree, 2))
