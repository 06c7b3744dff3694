"""The noise model: what each step of CKKS adds, from N, the primes and the secret.

Each function gives the standard deviation of the error in one coefficient of c0 + c1·s. `Noise` turns that
into an error of the message. These are expected sizes and not bounds: errors are taken to be independent.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from ..ring.sampling import ERROR_DEVIATION
from .constants import SwitchKey
from .keyswitch import balanced_weights
from .params import Scheme

ROUNDING = math.sqrt(1 / 12)
"""Of a real number to the nearest integer, as in encoding."""

USABLE_ERROR = 0.5
"""A message of size 1 with a larger error in its worst slot has not one bit left."""


def power_of_two(bits: float) -> float:
    """2^bits, or as near to it as a double can be squared."""
    return 2.0 ** max(-500, min(bits, 500))


@dataclass(frozen=True)
class Noise:
    """What one operation adds to a message.

    Attributes:
        level: That of the operation's result.
        deviation: In each of the 2·slots coefficients that hold the message, over the scale.
        relative: Whether it is the error of a factor, and so in proportion to the other factor.
    """

    operation: str
    level: int
    deviation: float
    slots: int
    relative: bool = False

    @property
    def typical(self) -> float:
        """The root mean square of a slot's complex error. A slot sums all the coefficients."""
        return self.deviation * math.sqrt(2 * self.slots)

    @property
    def worst(self) -> float:
        """The expected error of the worst slot.

        A slot's error is mostly a product of two Gaussians, such as a rounding and the secret. That passes
        t times its typical size with a probability near exp(-2t).
        """
        return self.typical * (1 + math.log(self.slots) / 2)


def secret_weight(scheme: Scheme) -> float:
    """The expected number of the secret's coefficients that are not zero."""
    return scheme.secret_weight or 2 * scheme.degree / 3


def _conversion(primes: int) -> float:
    """The variance of what BConv gives, over the square of its source modulus: a weighted sum of uniforms."""
    return sum(weight**2 for weight in balanced_weights(primes)) / 12


def division(scheme: Scheme, primes: int = 1) -> float:
    """Rescaling, or a mod-down by several primes: both polynomials are rounded, and s multiplies one."""
    return math.sqrt(_conversion(primes) * (1 + secret_weight(scheme)))


def encryption(scheme: Scheme, *, symmetric: bool) -> float:
    """With the public key, the error u·e + e0 + e1·s is divided by the first special prime."""
    if symmetric:
        return math.hypot(ERROR_DEVIATION, ROUNDING)
    masked = ERROR_DEVIATION * math.sqrt(2 * scheme.degree / 3 + 1 + secret_weight(scheme))
    return math.hypot(masked / scheme.p[0], division(scheme), ROUNDING)


@lru_cache(maxsize=4096)
def switching(scheme: Scheme, level: int, key: SwitchKey) -> float:
    """Each digit times its key's error, over the special primes, and then the rounding of mod-down."""
    special, present = key.special(scheme), scheme.q[: level + 1]
    digits = [own for primes in key.digits(scheme) if (own := [q for q in primes if q in present])]
    variance = sum(
        _conversion(len(digit))
        * power_of_two(math.log2(math.prod(digit)) - math.log2(math.prod(special))) ** 2
        for digit in digits
    )
    return math.hypot(ERROR_DEVIATION * math.sqrt(variance * scheme.degree), division(scheme, len(special)))
