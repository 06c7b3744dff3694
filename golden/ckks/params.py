"""The parameters of the scheme, checked once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from ...base.arguments import exact, exact_fields
from ...base.errors import InputError
from ...base.ranges import check_range, is_power_of_two
from ..ring.primes import check_modulus, find_primes
from .encoding import GENERATOR
from .scale import TWO, Scale
from .security import Exposure, Security

MAX_LOG_DEGREE = 17
MAX_LIMBS = 64
MAX_LOG_FAILURE = -20
WORD_BYTES = 8
"""A residue in memory, and a word of the chip's instruction stream."""

_BASIC_PLAN_FIELDS = 7

# A key's error times a digit outweighs the rounding of mod-down unless P is this many bits wider than the
# digit. Stored keys depend on the figure.
_DIGIT_MARGIN_BITS = 6


def _stages(log_degree: int, radix: int) -> int:
    return math.ceil((log_degree - 1) / (radix.bit_length() - 1))


@lru_cache(maxsize=256)
def _widest_digits(q: tuple[int, ...], p: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """From q0 up, each digit takes as many primes as `p` can bear, and at least one."""
    digits: list[tuple[int, ...]] = []
    most = math.prod(p).bit_length() - _DIGIT_MARGIN_BITS
    for prime in q:
        if digits and math.prod(digits[-1], start=prime).bit_length() <= most:
            digits[-1] += (prime,)
        else:
            digits.append((prime,))
    return tuple(digits)


@lru_cache(maxsize=1024)
def special_primes_for(digits: tuple[tuple[int, ...], ...], p: tuple[int, ...]) -> int:
    """How many of `p` are enough for these digits, or all of them."""
    least = max(math.prod(digit) for digit in digits).bit_length() + _DIGIT_MARGIN_BITS
    return next((count for count in range(1, len(p)) if math.prod(p[:count]).bit_length() >= least), len(p))


@dataclass(frozen=True, kw_only=True)
class BootstrapPlan:
    """How a scheme bootstraps.

    Attributes:
        radix: The largest radix of a stage of H-DFT and H-IDFT. Each stage takes a level.
        baby_steps: Baby steps in a stage; 0 takes the power of two that needs the fewest rotations.
        sine_range: K. EvalMod removes multiples of q0 up to K·q0.
        sine_degree: Degree of the even polynomial that approximates the cosine.
        double_angles: Squarings that follow that polynomial.
        log_message_ratio: log2 of q0 over the scale at which the message meets EvalMod.
        ephemeral_weight: Hamming weight of the secret used around LevelRecover; 0 keeps the main one.
        hidft_radix: That of H-IDFT, where it is not `radix`.
        lifted_steps: The first rotations after LevelRecover, up to this many, each have a key of one digit
            and start from the lifted ciphertext, which is its own digit.
        hdft_tree: H-DFT takes its steps by doubling. That needs more keys than a chain, and waits less.
        trace_radix: The repeats of a short message that are summed with one key. On `ark`, loading
            that key takes about as long as ten rotations, which the default balances.
        sine_fit: Fit the polynomial at the likely multiples of q0, rather than over the whole range.
        special_primes: How many of the special primes a key switching uses at level 0, 1 and so on.
            Each number makes keys of its own. The levels beyond the list use the scheme's keys.
    """

    radix: int = 32
    baby_steps: int = 0
    sine_range: int = 16
    sine_degree: int = 26
    double_angles: int = 4
    log_message_ratio: int = 14
    ephemeral_weight: int = 32
    hidft_radix: int = 0
    lifted_steps: int = 0
    hdft_tree: bool = False
    trace_radix: int = 16
    sine_fit: bool = False
    special_primes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        exact_fields(self)
        check_range("radix", self.radix, 2, 256)
        check_range("baby_steps", self.baby_steps, 0, 512)
        check_range("sine_range", self.sine_range, 1, 1024)
        check_range("sine_degree", self.sine_degree, 2, 510)
        check_range("double_angles", self.double_angles, 0, 12)
        check_range("log_message_ratio", self.log_message_ratio, 2, 30)
        check_range("ephemeral_weight", self.ephemeral_weight, 0, 1 << MAX_LOG_DEGREE)
        check_range("hidft_radix", self.hidft_radix or 2, 2, 256)
        check_range("lifted_steps", self.lifted_steps, 0, 256)
        check_range("trace_radix", self.trace_radix, 2, 256)
        for name in ("radix", "hidft_radix", "lifted_steps", "trace_radix"):
            if getattr(self, name) and not is_power_of_two(getattr(self, name)):
                raise InputError(f"{name} must be a power of two, not {getattr(self, name)}")
        if self.sine_degree % 2:
            raise InputError(f"sine_degree must be even, not {self.sine_degree}")
        if self.lifted_steps and not self.ephemeral_weight:
            raise InputError("lifted_steps needs the ephemeral secret; give it an ephemeral_weight, or use 0")

    @property
    def settings(self) -> dict[str, Any]:
        """The fields as files hold them: those after `ephemeral_weight` only where they are not defaults."""
        return {
            field.name: getattr(self, field.name)
            for index, field in enumerate(fields(self))
            if index < _BASIC_PLAN_FIELDS or getattr(self, field.name) != field.default
        }

    @property
    def is_basic(self) -> bool:
        """Whether version 1 of the formats can state it."""
        return len(self.settings) == _BASIC_PLAN_FIELDS

    def dft_levels(self, log_degree: int) -> int:
        """Levels that H-DFT takes."""
        return _stages(log_degree, self.radix)

    def idft_levels(self, log_degree: int) -> int:
        """Levels that H-IDFT takes."""
        return _stages(log_degree, self.hidft_radix or self.radix)

    @property
    def evalmod_levels(self) -> int:
        return self.sine_degree.bit_length() + self.double_angles

    def log_failure(self, degree: int, secret_weight: int) -> float:
        """log2 of the probability that one bootstrapping meets a multiple of q0 beyond `sine_range`.

        Over q0, each coefficient is a sum of weight + 1 terms uniform in ±1/2. Its tail is Irwin and
        Hall's, or the sub-Gaussian bound on it for a heavy secret. A union bound covers the N coefficients.

        That is the usual estimate, and it errs on the safe side. The term of c0 only rounds the sum of the
        others to an integer, so they must pass the range by 1/2. A plan with `sine_fit` is given this exact
        tail, since every integer that it fits in vain costs it three bits.
        """
        terms = (self.ephemeral_weight or secret_weight or degree) + (not self.sine_fit)
        twice_gap = terms - 2 * self.sine_range - self.sine_fit
        if twice_gap <= 0:
            return -math.inf
        if terms > 1025:
            log_tail = -6 * self.sine_range**2 / terms / math.log(2)
        else:
            volume = sum(
                (-1) ** k * math.comb(terms, k) * (twice_gap - 2 * k) ** terms
                for k in range(twice_gap // 2 + 1)
            )
            log_tail = math.log2(volume) - terms - math.log2(math.factorial(terms))
        return min(0.0, math.log2(2 * degree) + log_tail)


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """RNS-CKKS over Z[X]/(X^N + 1), with generalised key switching.

    Attributes:
        log_degree: log2 N.
        q: The chain q_0 … q_L. A ciphertext at level l has the limbs q_0 … q_l.
        p: The special primes.
        dnum: Digits of a key at the top level.
        log_scale: log2 of the scale at level 0; see `scale_at`.
        secret_weight: Hamming weight of the secret; 0 gives a uniform ternary one.
        bootstrap: The plan, if the scheme bootstraps.
        digit_limbs: α, where it is not ⌈(L + 1) / dnum⌉.
    """

    log_degree: int
    q: tuple[int, ...]
    p: tuple[int, ...]
    dnum: int
    log_scale: int
    secret_weight: int = 0
    bootstrap: BootstrapPlan | None = None
    digit_limbs: int | None = None

    @staticmethod
    @exact
    def from_bits(*, log_degree: int, q_bits: Sequence[int], p_bits: Sequence[int], **others: Any) -> Scheme:
        """The scheme with the largest primes of the given widths. `others` are its remaining fields."""
        check_range("log_degree", log_degree, 2, MAX_LOG_DEGREE)
        check_range("the number of primes in q", len(q_bits), 1, MAX_LIMBS)
        check_range("the number of primes in p", len(p_bits), 1, MAX_LIMBS)
        q = find_primes(q_bits, 1 << log_degree)
        return Scheme(log_degree=log_degree, q=q, p=find_primes(p_bits, 1 << log_degree, avoid=q), **others)

    def __post_init__(self) -> None:
        exact_fields(self)
        check_range("log_degree", self.log_degree, 2, MAX_LOG_DEGREE)
        self._check_primes()
        check_range("log_scale", self.log_scale, 1, self.q[0].bit_length() - 1)
        check_range("secret_weight", self.secret_weight, 0, self.degree)
        self._check_digits()
        if self.bootstrap is not None:
            self._check_plan(self.bootstrap)

    def _check_primes(self) -> None:
        check_range("the number of primes in q", len(self.q), 1, MAX_LIMBS)
        check_range("the number of primes in p", len(self.p), 1, MAX_LIMBS)
        primes = self.q + self.p
        for prime in primes:
            check_modulus(prime, self.degree)
            if primes.count(prime) > 1:
                raise InputError(f"modulus {prime} is repeated; the primes of q and p must all differ")

    def _check_digits(self) -> None:
        check_range("dnum", self.dnum, 1, len(self.q))
        if self.digit_limbs is not None:
            check_range("digit_limbs", self.digit_limbs, 1, len(self.q))
        if len(self.digits) != self.dnum:
            raise InputError(
                f"dnum cannot be {self.dnum}: {len(self.q)} limbs in digits of {self.alpha} "
                f"make dnum = {len(self.digits)}"
            )
        widest = max(math.prod(digit) for digit in self.digits).bit_length()
        special = math.prod(self.p).bit_length()
        if widest - special > self.log_scale // 2:
            raise InputError(
                f"a digit has {widest} bits and the special primes only {special}, so key switching "
                "would drown the message; add special primes or raise dnum"
            )

    def _check_plan(self, plan: BootstrapPlan) -> None:
        check_range("ephemeral_weight", plan.ephemeral_weight, 0, self.degree)
        needed = plan.dft_levels(self.log_degree) + plan.idft_levels(self.log_degree) + plan.evalmod_levels
        if needed > self.max_level:
            raise InputError(f"bootstrapping takes {needed} levels, and the chain has only {self.max_level}")
        if len(plan.special_primes) > len(self.q):
            raise InputError(
                f"special_primes lists {len(plan.special_primes)} levels, and the chain has {len(self.q)}"
            )
        for level, count in enumerate(plan.special_primes):
            check_range(f"special_primes at level {level}", count, 1, len(self.p))
            widest, special = max(self.q[: level + 1]).bit_length(), math.prod(self.p[:count]).bit_length()
            if widest - special > self.log_scale // 2:
                raise InputError(
                    f"special_primes gives level {level} only {special} bits for a prime of {widest}, so "
                    "key switching would drown the message; give it more"
                )
        log_failure = plan.log_failure(self.degree, self.secret_weight)
        if log_failure > MAX_LOG_FAILURE:
            raise InputError(
                f"sine_range = {plan.sine_range} is too narrow for the secret: a bootstrapping would fail "
                f"with probability up to {2**log_failure:.2g}, over the limit of 2^{MAX_LOG_FAILURE}; "
                "widen it or use a light ephemeral secret"
            )

    @property
    def degree(self) -> int:
        return 1 << self.log_degree

    @property
    def max_slots(self) -> int:
        return self.degree // 2

    @property
    def max_level(self) -> int:
        return len(self.q) - 1

    @property
    def generator(self) -> int:
        """Of the slots' order, and so of the rotations. Another library's scheme may have its own."""
        return GENERATOR

    @property
    def without_bootstrapping(self) -> str:
        """What to tell someone who needs a plan where there is none."""
        return (
            "this scheme does not bootstrap; use a longer chain, the preset small or ark, or add [bootstrap]"
        )

    @property
    def alpha(self) -> int:
        """Limbs in a digit. The last digit may have fewer."""
        return self.digit_limbs or math.ceil(len(self.q) / self.dnum)

    @cached_property
    def digits(self) -> tuple[tuple[int, ...], ...]:
        return tuple(self.q[start : start + self.alpha] for start in range(0, len(self.q), self.alpha))

    def special_at(self, level: int) -> int:
        """The special primes of the plan's smaller keys at `level`, or 0 where it uses the scheme's own."""
        counts = self.bootstrap.special_primes if self.bootstrap else ()
        return counts[level] if level < len(counts) else 0

    def smaller_digits(self, special: int) -> tuple[tuple[int, ...], ...]:
        """The digits of the keys with that many special primes, up to the highest level that uses them."""
        top = max((level for level in range(len(self.q)) if self.special_at(level) == special), default=-1)
        return _widest_digits(self.q[: top + 1], self.p[:special])

    @cached_property
    def security(self) -> Security:
        main = Exposure(self.log_degree, self.secret_weight, math.prod(self.q + self.p).bit_length())
        if self.bootstrap is None or not self.bootstrap.ephemeral_weight:
            return Security(main)
        bits = (self.q[0] * self.p[0]).bit_length()
        return Security(main, Exposure(self.log_degree, self.bootstrap.ephemeral_weight, bits))

    @exact
    def scale_at(self, level: int) -> Scale:
        """The standard scale Δ_l of a level: Δ_0 = 2^log_scale and Δ_l = √(Δ_(l-1) · q_l).

        So a product of two standard ciphertexts is standard again once rescaled, and since the
        recurrence runs upwards, Δ_l stays near the primes around it however long the chain is.
        """
        check_range("level", level, 0, self.max_level)
        return self._scales[level]

    @cached_property
    def _scales(self) -> tuple[Scale, ...]:
        scales = [TWO**self.log_scale]
        for prime in self.q[1:]:
            scales.append((scales[-1] * Scale.of(prime)) ** Fraction(1, 2))
        return tuple(scales)

    def check_slots(self, slots: int) -> None:
        if type(slots) is not int or not is_power_of_two(slots) or slots > self.max_slots:
            raise InputError(f"slots must be a power of two from 1 to {self.max_slots}, not {slots!r}")
