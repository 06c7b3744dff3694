"""Primes that have a negacyclic NTT, and their roots of unity."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import accumulate, count, islice
from math import gcd

import numpy as np

from ...base.errors import InputError

MAX_PRIME_BITS = 64

# No composite below 2^64 is a strong probable prime to all of these bases.
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


@cache
def is_prime(n: int) -> bool:
    """Miller-Rabin, exact for n < 2^64."""
    if n < 2 or any(n % base == 0 for base in _WITNESSES):
        return n in _WITNESSES
    twos = ((n - 1) & (1 - n)).bit_length() - 1
    odd = (n - 1) >> twos
    for base in _WITNESSES:
        x = pow(base, odd, n)
        if x != 1 and n - 1 not in accumulate(range(twos - 1), lambda y, _: y * y % n, initial=x):
            return False
    return True


def _divisor(n: int) -> int:
    """A proper one of a composite, by Pollard's rho."""
    divisor, step = next((base for base in _WITNESSES if n % base == 0), n), 0
    while divisor == n:
        slow, fast, divisor, step = 2, 2, 1, step + 1
        while divisor == 1:
            slow, fast = (slow * slow + step) % n, ((fast * fast + step) ** 2 + step) % n
            divisor = gcd(slow - fast, n)
    return divisor


def prime_factors(n: int) -> list[int]:
    """Those of 0 < n < 2^64, each as often as it divides n."""
    if n == 1 or is_prime(n):
        return [n] * (n > 1)
    divisor = _divisor(n)
    return prime_factors(divisor) + prime_factors(n // divisor)


def _descending(bits: int, degree: int) -> Iterator[int]:
    """The primes of exactly `bits` bits that are 1 modulo 2·degree, largest first."""
    step = 2 * degree
    top = ((1 << bits) - 2) // step * step + 1
    return filter(is_prime, range(top, 1 << (bits - 1), -step))


def find_primes(bits: Sequence[int], degree: int, *, avoid: Collection[int] = ()) -> tuple[int, ...]:
    """For each entry of `bits`, the largest unused prime of that width that is 1 modulo 2·degree."""
    used = set(avoid)

    def unused(width: int) -> Iterator[int]:
        return (q for q in _descending(width, degree) if q not in used)

    found = []
    for width in bits:
        if not 2 <= width <= MAX_PRIME_BITS:
            raise InputError(f"a prime must have from 2 to {MAX_PRIME_BITS} bits, not {width}")
        q = next(unused(width), None)
        if q is None:
            nearest = sorted(range(2, MAX_PRIME_BITS + 1), key=lambda other: abs(other - width))
            working = sorted(islice((other for other in nearest if next(unused(other), None)), 3))
            further = " further" if next(_descending(width, degree), None) else ""
            raise InputError(
                f"no{further} {width}-bit prime is 1 modulo 2N at N = {degree}; "
                f"sizes that work: {', '.join(map(str, working))} bits"
            )
        used.add(q)
        found.append(q)
    return tuple(found)


def check_modulus(q: int, degree: int) -> None:
    """Refuse a `q` that is not a prime of at most 64 bits with a primitive 2N-th root of unity."""
    if type(q) is not int:
        raise InputError(f"a modulus must be a whole number, not {q!r}")
    if q.bit_length() > MAX_PRIME_BITS:
        raise InputError(f"a modulus may have at most {MAX_PRIME_BITS} bits, not {q.bit_length()}")
    if not is_prime(q):
        raise InputError(f"modulus {q} is not prime")
    if q % (2 * degree) != 1:
        raise InputError(f"modulus {q} has no 2N-th root of unity: it is not 1 modulo {2 * degree}")


@cache
def smallest_root(q: int, degree: int) -> int:
    """ψ, the smallest primitive 2N-th root of unity modulo `q`, as SEAL and OpenFHE choose it."""
    check_modulus(q, degree)
    candidates = (pow(base, (q - 1) // (2 * degree), q) for base in count(2))
    root = next(x for x in candidates if pow(x, degree, q) == q - 1)
    # The primitive roots are the odd powers of any one of them: each is one of `a` times one of `b`.
    side = 1 << degree.bit_length() // 2
    a = geometric_series(root, root * root, side, q)
    b = geometric_series(1, pow(root, 2 * side, q), degree // side, q)
    # In 64 bits, this gives the fractional part of a·b / q, short by less than `slack`.
    halves = np.array([divmod(x, 1 << 32) for x in a], np.uint64)
    fractions = np.array([[((x << shift) % q << 64) // q for x in b] for shift in (32, 0)], np.uint64)
    estimates, slack = halves @ fractions, 1 << 33
    near = (estimates <= min(int(estimates.min()) + slack, (1 << 64) - 1)) | (estimates >= (1 << 64) - slack)
    return min(a[i] * b[j] % q for i, j in np.argwhere(near))


def geometric_series(first: int, ratio: int, length: int, q: int) -> list[int]:
    terms = [term := first]
    for _ in range(length - 1):
        terms.append(term := term * ratio % q)
    return terms
