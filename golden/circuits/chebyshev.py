"""Polynomials in the Chebyshev basis, evaluated by baby steps and giant steps at optimal depth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate
from numpy.typing import ArrayLike, NDArray

from ...base.errors import InputError
from ...base.ranges import check_range
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import Plaintext
from ..ckks.evaluator import ROUNDING_SLACK_BITS, Evaluator
from ..ckks.primary import P
from ..ckks.scale import TWO, Scale

MAX_DEGREE = 1023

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


class Chebyshev:
    """Σ c_k·T_k(x) for x in [-1, 1], in ⌈log2(degree + 1)⌉ levels and about 2√degree HMults.

    Args:
        coefficients: c_0 … c_degree. Each is a number, or a vector to give every slot its own polynomial.
            A coefficient of exactly zero costs nothing.
    """

    def __init__(self, coefficients: ArrayLike) -> None:
        try:
            table = np.array(coefficients, np.complex128, ndmin=1)
        except (TypeError, ValueError) as error:
            raise InputError(f"coefficients must be numbers, or vectors of one length: {error}") from error
        if table.ndim > 2 or not np.isfinite(table).all() or not table[1:].any():
            raise InputError("coefficients must be finite numbers or vectors, and make a degree of 1 or more")
        table = table.reshape(len(table), -1)
        self.degree = int(np.flatnonzero(table.any(axis=1))[-1])
        check_range("the degree", self.degree, 1, MAX_DEGREE)
        self.levels = self.degree.bit_length()
        self._sum = _plan(table, self.levels - 1, baby_steps=1 << (self.levels + 1) // 2)

    @staticmethod
    def interpolating(function: Callable[[NDArray[np.float64]], Any], degree: int) -> Chebyshev:
        """The polynomial that meets `function` at the Chebyshev nodes. It keeps an odd or even symmetry."""
        check_range("the degree", degree, 1, MAX_DEGREE)
        coefficients = np.asarray(chebinterpolate(function, degree))
        negligible = np.abs(coefficients) < 1e-14 * np.abs(coefficients).max()
        return Chebyshev(np.where(negligible, 0, coefficients))

    def __call__(self, ev: Evaluator[P], x: Ciphertext[P], scale: Scale | None = None) -> Ciphertext[P]:
        """The polynomial of `x`, at exactly `scale` or else the standard one."""
        ev.require_levels(x, self.levels, f"a polynomial of degree {self.degree}")
        level = x.level - self.levels + 1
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
