"""The step function as a composite of minimax polynomials, which is what ReLU and comparison are made of.

The odd polynomial nearest to 1 on [a, 1] takes that interval to [1 - E, 1 + E]. Scaled to end at 1, that is
the next polynomial's interval, and a far narrower one. Lee, Lee, No and Kim approximate the sign this way.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebroots, chebval, chebvander

from ..frontend.session import Session, Value
from ..golden.circuits.chebyshev import Chebyshev
from ..golden.ckks.encoding import Reals

# A polynomial's results stay this far below 1, so that noise cannot carry them out of the next one's domain.
_HEADROOM = 2**-8

# A polynomial for [a, 1] dips almost to zero inside that interval if a is tiny, and noise could then flip
# the sign of a large input. Below this a, it would be no steeper at the origin anyway.
_LEAST_START = 2**-10

_EXCHANGES, _BISECTIONS = 6, 16


def _minimax(degree: int, start: float) -> tuple[Reals, float]:
    """The Chebyshev coefficients of the odd polynomial nearest to 1 on [start, 1], and its error.

    This is Remez's exchange. The error alternates at the two ends and at every positive extremum.
    """
    terms = (degree + 1) // 2
    nodes = np.sqrt(start**2 + (1 - start**2) * np.sin(np.linspace(0, np.pi / 2, terms + 1)) ** 2)
    coefficients = np.zeros(degree + 1)
    for _ in range(_EXCHANGES):
        system = np.column_stack([chebvander(nodes, degree)[:, 1::2], (-1.0) ** np.arange(terms + 1)])
        coefficients[1::2] = np.linalg.solve(system, np.ones(terms + 1))[:-1]
        nodes[1:-1] = np.sort(np.real(chebroots(chebder(coefficients))))[terms - 1 :]
    return coefficients, float(np.abs(chebval(nodes, coefficients) - 1).max())


@cache
def _widest(degree: int, error: float) -> tuple[Reals, float, float]:
    """The polynomial that keeps within `error` of 1 on the widest interval: with its error and the start."""
    low = high = _LEAST_START
    while _minimax(degree, high)[1] > error:
        low, high = high, 2 * high / (1 + high)
    for _ in range(_BISECTIONS * (low < high)):
        middle = (low + high) / 2
        low, high = (middle, high) if _minimax(degree, middle)[1] > error else (low, middle)
    return *_minimax(degree, high), high


class Step:
    """0 for x in [-1, 0) and 1 for x in (0, 1], within 2^-bits except as near to 0 as the degrees allow.

    Args:
        degrees: Of the polynomials, in the order applied. Each is odd and at least 3.

    Attributes:
        levels: What all of them take. A bootstrapping may fall between any two.
    """

    def __init__(self, degrees: Sequence[int], bits: int) -> None:
        sign, _, start = _widest(degrees[-1], 2.0 ** (1 - bits))
        self._coefficients = [np.concatenate([[0.5], sign[1:] / 2])]
        for degree in reversed(degrees[:-1]):
            top = 1 - _HEADROOM
            sign, error, start = _widest(degree, (top - start) / (top + start))
            self._coefficients.insert(0, sign * top / (1 + error))
        self._halves = [Chebyshev(coefficients / 2) for coefficients in self._coefficients[:-1]]
        self._last = Chebyshev(self._coefficients[-1])
        self.levels = sum(polynomial.levels for polynomial in (*self._halves, self._last))

    def __call__(self, he: Session, x: Value) -> Value:
        # Each polynomial multiplies the noise by its slope. Real noise stays inside the next one's domain,
        # but imaginary noise would grow without bound, so only the real part is passed on.
        for half in self._halves:
            x = he.apply(half, x)
            x = he.add(x, he.conjugate(x))
        return he.apply(self._last, x)

    def in_the_clear(self, x: Reals) -> Reals:
        for coefficients in self._coefficients:
            x = np.asarray(chebval(x, coefficients), np.float64)
        return x

    @property
    def relu_bits(self) -> float:
        """-log2 of the largest difference between x·step(x) and max(x, 0), on a fine grid."""
        x = np.geomspace(2.0**-50, 1, 1 << 14)
        return float(-np.log2(np.abs(x * self.in_the_clear(x) - x).max()))
