"""Polynomials in the Chebyshev basis, evaluated by baby steps and giant steps at optimal depth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.chebyshev import Chebyshev as Series
from numpy.polynomial.chebyshev import chebinterpolate
from numpy.typing import ArrayLike, NDArray

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.ranges import check_range
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import Plaintext, complex_array
from ..ckks.encoding import Slots
from ..ckks.evaluator import ROUNDING_SLACK_BITS, Evaluator
from ..ckks.primary import P
from ..ckks.scale import TWO, Scale

MAX_DEGREE = 1023
_UNIT = (-1, 1)

# An operand counts as outside the interval once the highest T_k, at most 1 inside, is about half of this.
_MOST_GROWTH = 4

Coefficient = float | Plaintext


def coefficient(values: ArrayLike, name: str) -> Coefficient:
    """One real number as it is, and anything else as a plaintext."""
    array = np.ravel(values)
    return float(array[0].real) if len(array) == 1 and not array[0].imag else Plaintext.of(array, name)


def product_plus(
    ev: Evaluator[P], a: Ciphertext[P], b: Ciphertext[P], constant: Coefficient
) -> Ciphertext[P]:
    """a·b + constant, not yet rescaled."""
    if isinstance(constant, Plaintext):
        return ev.add_plain(ev.tensor(a, b), constant)
    return ev.tensor(a, b, constant)


def twice(a: Ciphertext[P]) -> Ciphertext[P]:
    """2a for nothing: the same polynomials at half the scale."""
    return replace(a, scale=a.scale / TWO)


@dataclass(frozen=True)
class _Sum:
    """constant + Σ terms[k]·T_k + Σ products[k]·T_k, where each of the products is again a sum."""

    constant: Coefficient
    terms: dict[int, Coefficient]
    products: dict[int, _Sum]


def _depth(k: int) -> int:
    """The levels that T_k takes."""
    return (k - 1).bit_length()


def _plan(coefficients: NDArray[np.complex128], depth: int, baby_steps: int) -> _Sum:
    """Divide by giant steps until what is left needs only baby steps that are ready by `depth` levels."""
    rest, terms, products = coefficients.copy(), {}, {}
    while used := np.flatnonzero(rest[1:].any(axis=1)).tolist():
        degree = used[-1] + 1
        giant = 1 << degree.bit_length() - 1
        if degree == giant or (degree < baby_steps and _depth(degree) <= depth):
            terms[degree] = coefficient(rest[degree], f"chebyshev[{degree}]")
            rest[degree] = 0
            continue
        # T_(giant + k) = 2·T_giant·T_k - T_(giant - k).
        quotient = np.concatenate([rest[giant : giant + 1], 2 * rest[giant + 1 : degree + 1]])
        rest[2 * giant - degree : giant] -= rest[degree:giant:-1]
        rest[giant:] = 0
        products[giant] = _plan(quotient, depth - 1, baby_steps)
    return _Sum(coefficient(rest[0], "chebyshev[0]") if rest[0].any() else 0.0, terms, products)


class _Basis(Generic[P]):
    """The T_k of one ciphertext, each computed when first asked for."""

    def __init__(self, ev: Evaluator[P], x: Ciphertext[P]) -> None:
        self._ev = ev
        self._powers = {1: ev.relinearize(x)}
        self._lowered: dict[tuple[int, int], Ciphertext[P]] = {}

    def __getitem__(self, k: int) -> Ciphertext[P]:
        if k not in self._powers:
            self._powers[k] = self._compute(k)
        return self._powers[k]

    def factor_of(self, k: int, level: int, scale: Scale) -> Ciphertext[P]:
        """T_k at `level`, for a product at `scale`.

        Dropping limbs will do, unless it comes from wider primes and would crowd the other factor out.
        """
        ev, power = self._ev, self[k]
        if (
            power.level == level
            or (scale / power.scale).bits >= ev.scheme.scale_at(level).bits - ROUNDING_SLACK_BITS
        ):
            return ev.drop(power, level)
        if (k, level) not in self._lowered:
            self._lowered[k, level] = ev.adjust(power, level)
        return self._lowered[k, level]

    def _compute(self, k: int) -> Ciphertext[P]:
        """T_(i + j) = 2·T_i·T_j - T_(i - j)."""
        ev, i = self._ev, 1 << _depth(k) - 1
        j = k - i
        a = self[i]
        standard = ev.product_scale(a.level)
        b = self.factor_of(j, a.level, standard)
        # Halving the scale doubles the product for nothing, but each squaring would double that loss.
        # So an operand is scaled up whenever the product would fall short of the standard scale.
        shortfall = round((standard * TWO / (a.scale * b.scale)).bits)
        if shortfall > 0:
            a = ev.adjust(a, a.level, a.scale * TWO**shortfall)
        if i == j:
            return ev.rescale(twice(ev.tensor(a, b, -0.5)))
        product = twice(ev.tensor(a, b))
        return ev.rescale(
            ev.weighted_sum([(product, 1), (self.factor_of(i - j, a.level, standard), -1)], product.scale)
        )


def _shown(interval: tuple[float, float]) -> str:
    return f"[{float(interval[0]):g}, {float(interval[1]):g}]"


def _middle_and_radius(interval: tuple[float, float]) -> tuple[float, float]:
    low, high = map(float, interval)
    if not high / 2 - low / 2 > 2**-60:
        raise InputError(f"an interval must run from a lower end to a higher one, unlike {_shown(interval)}")
    return low / 2 + high / 2, high / 2 - low / 2


def _sampled(
    function: Callable[[Any], Any], interval: tuple[float, float], nodes: NDArray[np.float64]
) -> Any:
    middle, radius = _middle_and_radius(interval)
    nodes, where = middle + radius * nodes, f"on all of {_shown(interval)}"
    try:
        with np.errstate(all="ignore"):
            try:
                given: Any = function(nodes.copy())
            except (TypeError, ValueError):
                given = ()
            if np.shape(given)[:1] != nodes.shape:
                given = [function(node) for node in nodes.tolist()]
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"the function must be defined {where}, and it raised: {error}") from error
    values = complex_array(given, "the function must return numbers")
    if not np.isfinite(values).all():
        raise InputError(f"the function must be finite {where}; give the interval on which it is")
    return values if values.imag.any() else values.real.copy()


class Chebyshev:
    """Σ c_k·T_k(t), in ⌈log2(degree + 1)⌉ levels and about 2√degree HMults.

    Args:
        coefficients: c_0 … c_degree. Each is a number, or a vector to give every slot its own polynomial.
            A coefficient of exactly zero costs nothing.
        interval: Where the operand x must lie. t is x, with that interval mapped to [-1, 1]. Mapping takes
            one more level, unless 2 is a whole multiple of the interval's width.

    Attributes:
        reach: The largest magnitude in the interval, or 0 if that is the default one.
    """

    @exact
    def __init__(self, coefficients: ArrayLike, *, interval: tuple[float, float] = _UNIT) -> None:
        self.interval, self.reach = interval, 0 if interval == _UNIT else float(max(map(abs, interval)))
        self._middle, self._radius = _middle_and_radius(interval)
        gain = 1 / self._radius
        self._gain = round(gain) if math.isclose(gain, round(gain), rel_tol=1e-14) else gain
        table = complex_array(coefficients, "coefficients must be numbers, or vectors of one length")
        if table.ndim > 2 or not np.isfinite(table).all() or not table[1:].any():
            raise InputError("coefficients must be finite numbers or vectors, and make a degree of 1 or more")
        table = table.reshape(len(table), -1)
        self.degree = int(np.flatnonzero(table.any(axis=1))[-1])
        check_range("the degree", self.degree, 1, MAX_DEGREE)
        self._depth, self.name = self.degree.bit_length(), f"a polynomial of degree {self.degree}"
        self.levels = self._depth + isinstance(self._gain, float)
        # T_k multiplies an error in T_2 by about k / 2, and by more near the ends of the interval.
        sizes = np.abs(table).max(axis=1)
        self._size, self._slope = math.hypot(*sizes), math.hypot(*(sizes * np.arange(len(sizes)))) / 2
        self._sum = _plan(table, self._depth - 1, baby_steps=1 << (self._depth + 1) // 2)

    @staticmethod
    @exact
    def interpolating(
        function: Callable[[Any], Any], degree: int, *, interval: tuple[float, float] = _UNIT
    ) -> Chebyshev:
        """The polynomial that meets `function` at the Chebyshev nodes. It keeps an odd or even symmetry.

        The function is given an array or, if it cannot take one, a number at a time.
        """
        check_range("the degree", degree, 1, MAX_DEGREE)
        coefficients = np.asarray(chebinterpolate(partial(_sampled, function, interval), degree))
        negligible = np.abs(coefficients) < 1e-14 * np.abs(coefficients).max()
        return Chebyshev(np.where(negligible, 0, coefficients), interval=interval)

    @staticmethod
    @exact
    def from_monomials(coefficients: ArrayLike, *, interval: tuple[float, float] = _UNIT) -> Chebyshev:
        """Σ coefficients[k]·x^k, for x in `interval`."""
        powers = complex_array(coefficients, "coefficients must be numbers")
        if powers.ndim > 1:
            raise InputError(f"coefficients must be a list of numbers, and not of shape {powers.shape}")
        check_range("the degree", len(powers) - 1, 1, MAX_DEGREE)
        middle, radius = _middle_and_radius(interval)
        with np.errstate(all="ignore"):
            series: Any = Polynomial(powers)(Series([middle, radius]))
        return Chebyshev(series.coef, interval=interval)

    def _check_interval(self, message: Slots) -> None:
        """Outside [-1, 1], T_k(t) grows as the k-th power of |t ± √(t² - 1)|. Noise may carry t past 1."""
        with np.errstate(all="ignore"):
            growth = np.abs(np.real(np.arccosh((message - self._middle) / self._radius))) * self.degree
        if growth.max() > np.log(_MOST_GROWTH):
            worst = complex(message[int(growth.argmax())])
            shown = worst.real if abs(worst.imag) < 1e-3 * abs(worst.real) else worst
            raise InputError(
                f"a slot of {shown:.6g} is outside the interval {_shown(self.interval)} of a Chebyshev "
                "polynomial; give it an interval that holds every value"
            )

    @exact
    def __call__(self, ev: Evaluator[P], x: Ciphertext[P], scale: Scale | None = None) -> Ciphertext[P]:
        """The polynomial of `x`, at exactly `scale` or else the standard one."""
        if as_one_step := getattr(ev, "call_polynomial", None):  # A session, which may first bootstrap `x`.
            return as_one_step(self, x, scale)
        ev.guard.operands(x)
        ev.require_levels(x, self.levels, self.name)
        if (message := ev.guard.inspect(x)) is not None:
            self._check_interval(message)
        if self._middle:
            x = ev.add_const(x, -self._middle)
        if self._gain != 1:
            x = ev.multiply_const(x, self._gain)
        if self._depth > 1:
            ev.guard.amplified(x, self._slope, self._size, self.name)
        level = x.level - self._depth + 1
        return ev.rescale(_evaluate(ev, _Basis(ev, x), self._sum, level, ev.product_scale(level, scale)))


def _evaluate(ev: Evaluator[P], basis: _Basis[P], node: _Sum, level: int, scale: Scale) -> Ciphertext[P]:
    """The sum at `level` and `scale`, not yet rescaled. Coefficients absorb every difference of scales."""
    total, constant = None, node.constant
    for k, factor in node.products.items():
        power = basis.factor_of(k, level, scale)
        above = ev.product_scale(level + 1, scale / power.scale)
        quotient = ev.rescale(_evaluate(ev, basis, factor, level + 1, above))
        product, constant = product_plus(ev, quotient, power, constant), 0.0
        # Left as three polynomials, all the products of a sum share one key switching.
        product = product if ev.optimize else ev.relinearize(product)
        total = ev.add(total, product) if total else product
    terms = [(basis.factor_of(k, level, scale), c) for k, c in node.terms.items()]
    if plain := [(power, c) for power, c in terms if isinstance(c, Plaintext)]:
        part = ev.plain_sum(plain, scale)
        total = ev.add(total, part) if total else part
    real = [(power, c) for power, c in terms if not isinstance(c, Plaintext)]
    total = ev.weighted_sum([(total, 1.0), *real] if total else real, scale)
    if isinstance(constant, Plaintext):
        return ev.add_plain(total, constant)
    return ev.add_const(total, constant) if constant else total
