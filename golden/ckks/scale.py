"""Exact scales."""

from __future__ import annotations

import decimal
import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

from ...base.arguments import plain, real, refusal, whole
from ...base.errors import InputError
from ..ring.primes import is_prime, prime_factors

_WIDE = decimal.Context(prec=100)


@cache
def _ln(prime: int) -> decimal.Decimal:
    return _WIDE.ln(prime)


def _prime_factors(n: int) -> list[int]:
    n = whole(n, "a factor of a scale")
    if type(n) is not int or not (0 < n < 1 << 32 or is_prime(n)):
        raise InputError(
            f"a factor of a scale must be a prime or a whole number below 2^32, not {n!r}; "
            "write 2^40 as Scale.of(2) ** 40"
        )
    return prime_factors(n)


@dataclass(frozen=True)
class Scale:
    """A product of rational powers of primes, such as 2^80 / q_3.

    Products, quotients, roots and comparison for equality are exact. Squaring doubles the exponents,
    so a scale grows by one bit per prime where a fraction would double in length. `Scale()` is 1.

    Attributes:
        powers: Pairs of a prime and its non-zero exponent, in order of the primes.
    """

    powers: tuple[tuple[int, Fraction], ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.powers, tuple):
            raise InputError("Scale takes no number; write 2^40 as Scale.of(2) ** 40, or pass 2.0**40 itself")

    @staticmethod
    def from_argument(value: Any, name: str = "a scale") -> Scale:
        """A scale as it is, and a positive number as the scale that equals it exactly."""
        if isinstance(value, Scale):
            return value
        ratio, exponents = Fraction(real(value, name)), Counter[int]()
        if ratio <= 0:
            raise refusal(name, "positive", plain(value))
        for n, sign in ((ratio.numerator, 1), (ratio.denominator, -1)):
            twos = (n & -n).bit_length() - 1
            if n >> twos >> 64:
                raise InputError(f"{name} is too long to factorise; give its primes to Scale.of")
            for prime in [2] * twos + prime_factors(n >> twos):
                exponents[prime] += sign
        return Scale(tuple((prime, Fraction(exponent)) for prime, exponent in sorted(exponents.items())))

    @staticmethod
    def of(*factors: int) -> Scale:
        """The product of `factors`, each a prime or below 2^32. Write 2^40 as `Scale.of(2) ** 40`."""
        exponents = Counter(prime for factor in factors for prime in _prime_factors(factor))
        return Scale(tuple((prime, Fraction(exponent)) for prime, exponent in sorted(exponents.items())))

    @cached_property
    def _hash(self) -> int:
        return hash(tuple((prime, power.numerator, power.denominator) for prime, power in self.powers))

    def __hash__(self) -> int:
        return self._hash

    def __mul__(self, other: Scale | float) -> Scale:
        return _product(self, Scale.from_argument(other), 1)

    __rmul__ = __mul__

    def __truediv__(self, other: Scale | float) -> Scale:
        return _product(self, Scale.from_argument(other), -1)

    def __pow__(self, power: float | Fraction) -> Scale:
        power = Fraction(real(power, "the power of a scale"))
        return Scale(tuple((prime, exponent * power) for prime, exponent in self.powers if power))

    @cached_property
    def _log(self) -> decimal.Decimal:
        with decimal.localcontext(_WIDE):
            return sum((_ln(p) * e.numerator / e.denominator for p, e in self.powers), decimal.Decimal())

    @cached_property
    def bits(self) -> float:
        """log2 of the scale."""
        return float(self._log) / math.log(2)

    @property
    def is_integer(self) -> bool:
        return all(exponent > 0 and exponent.denominator == 1 for _, exponent in self.powers)

    def __float__(self) -> float:
        return float(_WIDE.exp(self._log))

    def quantize(self, value: float = 1) -> int:
        """The integer nearest to `value` times the scale, computed to about 300 bits."""
        if self.is_integer:
            return round(Fraction(value) * math.prod(p ** int(e) for p, e in self.powers))
        return round(Fraction(value) * Fraction(_WIDE.exp(self._log)))

    def __repr__(self) -> str:
        return f"2^{self.bits:.6f}"


@lru_cache(maxsize=4096)  # A program meets the same few again and again, and their logarithms are slow.
def _product(a: Scale, b: Scale, power: int) -> Scale:
    """a·b^power."""
    exponents = dict(a.powers)
    for prime, exponent in b.powers:
        exponents[prime] = exponents.get(prime, 0) + power * exponent
    return Scale(tuple(sorted(item for item in exponents.items() if item[1])))


TWO = Scale.of(2)
