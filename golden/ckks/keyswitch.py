"""Base conversion, division by primes, and generalised key switching (the paper's Algorithms 1 and 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic

from ..ring.bases import BaseTable, Moduli, Scalars, scalars
from .constants import KeyPart, SwitchKey
from .params import Scheme, special_primes_for
from .primary import P, Primary


def balanced_weights(count: int) -> list[int]:
    """Small integers that sum to zero."""
    if count % 2 == 0:
        return [1, -1] * (count // 2)
    return [1, 1, -2, *balanced_weights(count - 3)] if count > 1 else [1]


@lru_cache(maxsize=1024)
def base_conversion(source: Moduli, target: Moduli, centred: bool = True) -> tuple[Scalars, BaseTable]:
    """The constants of BConv's two steps: a factor for each source limb, and the base table.

    With S the product of the source primes s_j, BConv takes x to Σ y_j·w_j·S/s_j, where y_j in [0, s_j)
    is x / (w_j·S/s_j) mod s_j. That is x modulo S for any weights w_j, and its mean is S·Σ w_j / 2.
    The paper and OpenFHE have every w_j = 1, a bias that piles up in a few slots. `centred` takes weights
    that sum to zero, which removes the bias through the constants alone, with no further pass.
    """
    weights = balanced_weights(len(source)) if centred else [1] * len(source)
    terms = [weight * math.prod(source) // s for weight, s in zip(weights, source, strict=True)]
    factors = tuple(pow(term, -1, s) for term, s in zip(terms, source, strict=True))
    return factors, BaseTable(source, target, tuple(tuple(term % q for term in terms) for q in target))


@lru_cache(maxsize=1024)
def _inverses(divisors: Moduli, moduli: Moduli) -> Scalars:
    return tuple(pow(math.prod(divisors), -1, q) for q in moduli)


@dataclass(frozen=True)
class KeySwitcher(Generic[P]):
    """Key switching and its steps. Operands and results are in evaluation form.

    Attributes:
        centred: Whether base conversion is unbiased. Without it, results are OpenFHE's bit for bit.
        frugal: Whether mod-up leaves out the special primes that the narrow digits of low levels do not need.
    """

    scheme: Scheme
    primary: Primary[P]
    centred: bool = True
    frugal: bool = False

    def convert(self, a: P, target: Moduli, divisors: Moduli = ()) -> P:
        """The paper's BConvRoutine: `a`, plus a small multiple of its modulus, at the primes `target`.

        `a` is first multiplied by the inverses of `divisors`, which costs nothing.
        """
        f, inverses = self.primary, _inverses(divisors, a.moduli)
        if self.centred and len(a.moduli) == 1:
            return f.extend(f.intt(a, inverses if divisors else None), target)
        factors, table = base_conversion(a.moduli, target, self.centred)
        if divisors:
            factors = tuple(
                k * inverse % q for k, inverse, q in zip(factors, inverses, a.moduli, strict=True)
            )
        return f.ntt(f.bconv(f.intt(a, factors), table))

    def mod_up(self, a: P, key: SwitchKey) -> list[P]:
        """The digits of `a`, each at the primes of `a` followed by the key's special primes.

        A key holds a secret times P. Read without some special primes, it is a key for the others that holds
        the secret times those left out. Dividing `a` by them first makes up for that.
        """
        f, special = self.primary, key.special(self.scheme)
        owned = [
            own for primes in key.digits(self.scheme) if (own := tuple(q for q in primes if q in a.moduli))
        ]
        needed = special_primes_for(tuple(owned), special) if self.frugal else len(special)
        moduli, left_out = a.moduli + special[:needed], special[needed:]
        digits = []
        for own in owned:
            digit = f.select(a, own)
            others = self.convert(digit, tuple(q for q in moduli if q not in own), left_out)
            if left_out:
                digit = f.mul(digit, _inverses(left_out, own))
            digits.append(f.select(f.join(digit, others), moduli))
        return digits

    def special_count(self, a: P) -> int:
        return sum(q in self.scheme.p for q in a.moduli)

    def inner_product(self, digits: list[P], key: SwitchKey, half: int, addend: P | None = None) -> P:
        """Σ digits[j]·evk_j + addend, for the b (0) or a (1) half of the key."""
        f = self.primary
        parts = [f.load(KeyPart(key, j, half), digit.moduli) for j, digit in enumerate(digits)]
        return f.dot(digits, parts, addend)

    def mod_down(self, a: P, count: int, addend: P | None = None) -> P:
        """`a` over the product of its last `count` primes, plus `addend`, at the remaining primes."""
        f = self.primary
        kept, dropped = a.moduli[:-count], a.moduli[-count:]
        remainder = self.convert(f.select(a, dropped), kept)
        return f.sub_mul(f.select(a, kept), remainder, _inverses(dropped, kept), addend)

    def rescale(self, a: P) -> P:
        """`a` over its last prime, rounded to nearest."""
        return KeySwitcher(self.scheme, self.primary).mod_down(a, 1)

    def add_lifted(self, extended: P, a: P | None) -> P:
        """extended + P·a, for an `a` at the primes of `extended` that are not special."""
        if a is None:
            return extended
        f, special = self.primary, extended.moduli[len(a.moduli) :]
        total = f.mul(a, scalars(math.prod(special), a.moduli), f.select(extended, a.moduli))
        return f.join(total, f.select(extended, special))

    def switch(self, a: P, key: SwitchKey, addends: Sequence[P | None] = (None, None)) -> tuple[P, ...]:
        """(c0, c1) + addends, such that c0 + c1·s_new ≈ a·s_old. It takes the key for the level of `a`."""
        key = key.at(self.scheme, len(a.moduli) - 1)
        return self.switch_digits(self.mod_up(a, key), key, addends)

    def switch_digits(self, digits: list[P], key: SwitchKey, addends: Sequence[P | None]) -> tuple[P, ...]:
        """`switch`, from its operand's digits."""
        return self.mod_down_both(self.inner_products(digits, key), self.special_count(digits[0]), addends)

    def inner_products(self, digits: list[P], key: SwitchKey, addend: P | None = None) -> tuple[P, P]:
        """Those of both halves. `addend` goes to c0."""
        c1 = self.inner_product(digits, key, 1)
        return self.inner_product(digits, key, 0, addend), c1

    def mod_down_both(self, sums: Sequence[P], count: int, addends: Sequence[P | None]) -> tuple[P, P]:
        """c1 goes first, since the next key switching waits for it alone."""
        c1, c0 = (self.mod_down(sums[half], count, addends[half]) for half in (1, 0))
        return c0, c1
