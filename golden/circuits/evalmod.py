"""EvalMod: x mod 1 for x near an integer, as sin(2πx) / 2π."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebinterpolate, chebval
from numpy.typing import ArrayLike, NDArray

from ...base.errors import InputError
from ..ckks.ciphertext import Ciphertext
from ..ckks.evaluator import Evaluator
from ..ckks.params import BootstrapPlan
from ..ckks.primary import P
from ..ckks.scale import TWO, Scale
from .chebyshev import Chebyshev, coefficient, product_plus, twice

# A plan is refused if its polynomial alone would leave the message fewer bits than this.
_LEAST_BITS = 8

# A fit lets the error grow by about this many bits from the middle of the range to its ends.
_EDGE_BITS = 10


class EvalMod:
    """sin(2πx) / 2π for real x in [-K, K], times a factor for each slot.

    With y = (x - 1/4) / (K + 1/4) in [-1, 1] and r double angles, sin(2πx) is cos(2^r·ωy), where
    ω = 2π(K + 1/4) / 2^r. The cosine is even, so it is a polynomial of half the degree in u = 2y² - 1.
    A double angle takes a·cos θ to 2(a·cos θ)² - a² = a²·cos 2θ, so starting from the 2^r-th root of the
    wanted amplitude yields that amplitude, and the factors, at no level.

    Attributes:
        integers: Those from -K to K.
        errors: The approximation's at each of them, where the result should be zero.
    """

    def __init__(self, plan: BootstrapPlan, factors: ArrayLike = 1) -> None:
        self._radius = plan.sine_range + 0.25
        self._radius_scale = Scale.of(4 * plan.sine_range + 1) / TWO**2
        frequency = 2 * np.pi * self._radius / 2**plan.double_angles

        def cosine(u: NDArray[np.float64]) -> Any:
            return np.cos(frequency * np.sqrt((u + 1) / 2))

        self.integers = np.arange(-plan.sine_range, plan.sine_range + 1)
        if plan.sine_fit:
            coefficients = self._fitted(plan)
        else:
            coefficients = np.asarray(chebinterpolate(cosine, plan.sine_degree // 2))
        self.errors = self._checked_errors(plan, coefficients)
        amplitude = np.ravel(factors).astype(np.complex128) / (2 * np.pi)
        roots = [amplitude ** (0.5**halvings) for halvings in range(plan.double_angles, -1, -1)]
        self._cosine = Chebyshev(np.outer(coefficients, roots[0]))
        self._offsets = [coefficient(-root / 2, f"double_angle[{i}]") for i, root in enumerate(roots[1:])]

    def _fitted(self, plan: BootstrapPlan) -> NDArray[np.float64]:
        """The cosine by least squares at the integers of the range, near which every x lies.

        An error counts by how far it moves the result, and for less the less likely its integer is. Han and
        Ki (CT-RSA 2020) first put the nodes at the integers.
        """
        x = self.integers - 0.25
        if len(x) <= plan.sine_degree // 2:
            raise InputError(
                f"sine_fit has {len(x)} integers for sine_degree = {plan.sine_degree}, and needs more than "
                "half of the degree; raise sine_range or lower the degree"
            )
        angles = 2 * np.pi * x / 2**plan.double_angles
        weights = 2 ** (-_EDGE_BITS * (x / plan.sine_range) ** 2) / np.abs(np.sin(angles))
        u = 2 * (x / self._radius) ** 2 - 1
        return np.asarray(chebfit(u, np.cos(angles), plan.sine_degree // 2, w=weights))

    def _checked_errors(self, plan: BootstrapPlan, coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
        y = (self.integers - 0.25) / self._radius
        value = np.asarray(chebval(2 * y * y - 1, coefficients))
        for _ in range(plan.double_angles):
            value = np.minimum(2 * value * value - 1, 1e9)
        error = np.abs(value).max() / (2 * np.pi) * 2**plan.log_message_ratio
        if error > 2**-_LEAST_BITS:
            raise InputError(
                f"sine_degree = {plan.sine_degree} and double_angles = {plan.double_angles} leave an error "
                f"of {error:.2g} over sine_range = {plan.sine_range}; raise one of the two"
            )
        return np.asarray(value / (2 * np.pi), np.float64)

    def gains(self) -> list[NDArray[np.float64]]:
        """For each level from u's down, by how much an error there moves the result, at each of `integers`.

        An error in a·cos(k·x) is as one in x of 1 / (a·k·|sin(k·x)|) times the size, and the result's slope
        is 1. The polynomial's inner values count as its result does, since no coefficient is far above 1.
        """
        x, count = self.integers - 0.25, len(self._offsets)
        angles = [
            1 / ((2 * np.pi) ** -share * 2 * np.pi * share * np.abs(np.sin(2 * np.pi * share * x)))
            for share in (0.5**halvings for halvings in range(count, -1, -1))
        ]
        return [self._radius**2 / (4 * np.abs(x)), *angles[:1] * self._cosine.levels, *angles[1:]]

    def input_scale(self, ev: Evaluator[P], level: int) -> Scale:
        """The best scale for x. It puts y at twice the standard scale, which doubling a square keeps."""
        return TWO * ev.scheme.scale_at(level) / self._radius_scale

    def __call__(self, ev: Evaluator[P], x: Ciphertext[P], scale: Scale) -> Ciphertext[P]:
        """The result at exactly `scale`, `plan.evalmod_levels` lower."""
        y = ev.add_const(replace(x, scale=x.scale * self._radius_scale), -0.25 / self._radius)
        # Near x = 0 an error in u grows most, so this rescaling is never merged with its mod-down.
        u = ev.rescale(ev.relinearize(twice(ev.tensor(y, y, -0.5))))
        top = u.level - self._cosine.levels
        for level in range(top - len(self._offsets) + 1, top + 1):
            scale = (TWO * ev.product_scale(level, scale)) ** Fraction(1, 2)
        result = self._cosine(ev, u, scale)
        for done, offset in enumerate(self._offsets, 1):
            square = twice(product_plus(ev, result, result, offset))
            # Nor is the last one, whose small result will be read at the application's scale.
            result = ev.rescale(square if done < len(self._offsets) else ev.relinearize(square))
        return result
