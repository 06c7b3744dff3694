"""The HE ops of the paper's Table II, and conjugation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, Generic

from numpy.typing import ArrayLike

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.ranges import check_range
from ..ring.bases import Moduli, scalars
from .ciphertext import Ciphertext
from .constants import RELIN, Encoded, Plaintext, SwitchKey
from .encoding import GENERATOR
from .guard import Guard, operation
from .keyswitch import KeySwitcher
from .params import Scheme
from .primary import P, Primary
from .scale import TWO, Scale

_IMAGINARY_UNIT = Plaintext.of([1j], "i")  # At scale 1 it is exactly X^(N/2).

# A factor that changes a scale is rounded only if it is within this many bits of the level's scale.
ROUNDING_SLACK_BITS = 4

# How far above the application's scale a result must be for mod-down and rescaling to be merged.
_MERGE_MARGIN_BITS = 4


class Evaluator(Generic[P]):
    """HE ops on any implementation of the primary functions.

    Scales look after themselves. Each level has a standard scale (`Scheme.scale_at`); every
    multiplication rescales and, from standard operands, lands on the standard scale of the next level.
    Where levels differ, the higher operand is brought down by `adjust`, so the result loses no level.
    Only a sum of equal levels and unrelated scales, which takes `drop` or a chosen scale to arise,
    costs one. A message shorter than the other operand's repeats to its length. `guard` refuses
    operands that do not belong together, and an operation that would leave no usable bit.

    Args:
        of_limb: Load only the q0 limb of a plaintext and extend it. The bits are the same either way.
        optimize: Save primary functions in ways that the paper does not. The bits differ.

    Attributes:
        route: Gives the keys whose automorphisms, in turn, do to a ciphertext what one key's does.
            A server that lacks some keys sets it.
    """

    def __init__(
        self, scheme: Scheme, primary: Primary[P], *, of_limb: bool = True, optimize: bool = False
    ) -> None:
        self.scheme = scheme
        self.primary = primary
        self.of_limb = of_limb
        self.optimize = optimize
        self.switcher = KeySwitcher(scheme, primary)
        self.guard = Guard(scheme, primary)
        self.route: Callable[[SwitchKey, Ciphertext[Any]], Sequence[SwitchKey]] = lambda key, _: (key,)

    def lenient(self) -> "Evaluator[P]":
        """One that does the same work, for a circuit that judges its own noise and range."""
        ev = Evaluator(self.scheme, self.primary, of_limb=self.of_limb, optimize=self.optimize)
        ev.switcher, ev.guard = self.switcher, replace(self.guard, strict=False, witness=None)
        ev.route = self.route
        return ev

    # Levels and scales

    @operation
    def drop(self, a: Ciphertext[P], level: int) -> Ciphertext[P]:
        """`a` without its limbs above `level`, at the same scale. Free."""
        check_range("level", level, 0, a.level)
        if level < a.level:
            self.guard.room(a.scale, a.moduli[: level + 1], "dropping limbs")
        return replace(a, polys=tuple(self.primary.select(c, a.moduli[: level + 1]) for c in a.polys))

    @operation
    def rescale(self, a: Ciphertext[P]) -> Ciphertext[P]:
        """HRescale: divide by the last prime. A product is relinearised first."""
        self.require_levels(a, 1, "HRescale")
        if len(a.polys) == 3:
            self.guard.switching(a, "HMult")
            with self.primary.scope("op", "relinearize"):
                key = RELIN.at(self.scheme, a.level)
                digits = self.switcher.mod_up(a.polys[2], key)
                sums = self.switcher.inner_products(digits, key)
            return self.leave_extended_basis(replace(a, polys=sums), a.polys[:2], rescale=True)
        scale = a.scale / Scale.of(a.moduli[-1])
        self.guard.division(a, a.level - 1, scale)
        with self.primary.scope("op", "hrescale"):
            return replace(a, polys=tuple(map(self.switcher.rescale, a.polys)), scale=scale)

    def leave_extended_basis(
        self, a: Ciphertext[P], addends: Sequence[P | None], *, rescale: bool
    ) -> Ciphertext[P]:
        """Finish a key switching whose inner products are `a.polys`: divide by P, add, and perhaps rescale.

        Under `optimize`, one division by P·q_l does both and saves an NTT of each limb. It rounds as
        coarsely as mod-down does, so it is kept for results whose scale hides that from the application.
        """
        switcher, special = self.switcher, self.switcher.special_count(a.polys[0])
        if rescale and self.optimize and len(a.moduli) > special + 1:
            scale = a.scale / Scale.of(a.moduli[-special - 1])
            if scale.bits >= self.scheme.log_scale + _MERGE_MARGIN_BITS:
                self.guard.division(a, a.level - special - 1, scale, special + 1)
                with self.primary.scope("op", "hrescale"):
                    sums = list(map(switcher.add_lifted, a.polys, addends))
                    polys = switcher.mod_down_both(sums, special + 1, (None, None))
                return replace(a, polys=polys, scale=scale)
        with self.primary.scope("op", "mod_down"):
            a = replace(a, polys=switcher.mod_down_both(a.polys, special, addends))
        return self.rescale(a) if rescale else a

    @operation
    def adjust(self, a: Ciphertext[P], level: int, scale: Scale | None = None) -> Ciphertext[P]:
        """The same message at a level no higher, and at `scale` or else that level's standard one.

        It multiplies by an integer, and rescales by as many of the limbs above `level` as it takes for
        that integer to be exact, or so large that rounding it is no worse than encoding a constant.
        """
        check_range("level", level, 0, a.level)
        scale = scale or self.scheme.scale_at(level)
        spare = self._limbs_to_adjust(a, level, scale)
        if spare is None:
            raise InputError(
                f"cannot go from scale {a.scale} at level {a.level} to {scale} at level {level}; "
                "ask for a lower level or a larger scale"
            )
        a = self.drop(a, level + spare)
        raised = scale * Scale.of(*a.moduli[level + 1 :])
        if raised != a.scale:
            a = self.weighted_sum([(a, 1)], raised)
        for _ in range(spare):
            a = self.rescale(a)
        return a

    def can_adjust(self, a: Ciphertext[P], level: int) -> bool:
        """Whether `adjust` can bring `a` to the standard scale of `level`."""
        return self._limbs_to_adjust(a, level, self.scheme.scale_at(level)) is not None

    def _limbs_to_adjust(self, a: Ciphertext[P], level: int, scale: Scale) -> int | None:
        factor = scale / a.scale
        enough = min(self.scheme.scale_at(end).bits for end in (level, a.level)) - ROUNDING_SLACK_BITS
        for spare in range(a.level - level + 1):
            if spare:
                factor *= Scale.of(a.moduli[level + spare])
            if factor.is_integer or factor.bits >= enough:
                return spare
        return None

    def _align(self, a: Ciphertext[P], b: Ciphertext[P]) -> tuple[Ciphertext[P], Ciphertext[P]]:
        """Both at the highest level at which they can share a scale."""
        level = min(a.level, b.level)
        targets = [(level, x.scale) for x in (a, b) if x.level == level]
        targets += [(lower, self.scheme.scale_at(lower)) for lower in reversed(range(level))]
        for target in targets:
            if all(self._limbs_to_adjust(x, *target) is not None for x in (a, b)):
                return self.adjust(a, *target), self.adjust(b, *target)
        raise InputError(f"HAdd has no level left to bring the scales {a.scale} and {b.scale} together")

    def require_levels(self, a: Ciphertext[P], levels: int, operation: str) -> None:
        if a.level < levels:
            raise InputError(
                f"{operation} takes {levels} level{'s' * (levels > 1)}, and its operand is at level "
                f"{a.level}; bootstrap it first"
            )

    @exact
    def product_scale(self, level: int, scale: Scale | None = None) -> Scale:
        """What rescaling at `level` turns into `scale`, by default the next level's standard scale."""
        check_range("level", level, 0 if scale else 1, self.scheme.max_level)
        return (scale or self.scheme.scale_at(level - 1)) * Scale.of(self.scheme.q[level])

    # Sums

    @operation
    def add(self, a: Ciphertext[P], b: Ciphertext[P]) -> Ciphertext[P]:
        """HAdd."""
        a, b = self._align(a, b)
        with self.primary.scope("op", "hadd"):
            polys = tuple(map(self.primary.add, a.polys, b.polys))
        unpaired = a.polys[len(polys) :] + b.polys[len(polys) :]
        return replace(a, polys=polys + unpaired, slots=max(a.slots, b.slots))

    @operation
    def sub(self, a: Ciphertext[P], b: Ciphertext[P]) -> Ciphertext[P]:
        if len(b.polys) > len(a.polys):
            return self.add(a, self.negate(b))
        a, b = self._align(a, b)
        with self.primary.scope("op", "hadd"):
            polys = tuple(map(self.primary.sub, a.polys, b.polys))
        return replace(a, polys=polys + a.polys[len(polys) :], slots=max(a.slots, b.slots))

    @operation
    def negate(self, a: Ciphertext[P]) -> Ciphertext[P]:
        return self.weighted_sum([(a, -1)], a.scale)

    @operation
    def add_const(self, a: Ciphertext[P], value: complex) -> Ciphertext[P]:
        """CAdd."""
        if value.imag:
            return self.add_plain(a, [value])
        self._admit_addend(value.real, a.scale, a.moduli, "CAdd")
        with self.primary.scope("op", "cadd"):
            first = self.primary.add(a.polys[0], scalars(a.scale.quantize(value.real), a.moduli))
        return replace(a, polys=(first, *a.polys[1:]))

    @operation
    def add_plain(self, a: Ciphertext[P], values: Plaintext | ArrayLike) -> Ciphertext[P]:
        """PAdd."""
        f, plaintext = self.primary, Plaintext.of(values)
        shift = self._excess_bits(plaintext, a.scale)
        self._admit_addend(plaintext, a.scale, a.moduli, "PAdd", shift)
        with f.scope("op", "padd"):
            term = self._load(plaintext, a.scale / TWO**shift, a.moduli)
            if shift:
                first = f.mul(term, scalars(1 << shift, a.moduli), a.polys[0])
            else:
                first = f.add(term, a.polys[0])
        return replace(a, polys=(first, *a.polys[1:]), slots=max(a.slots, plaintext.slots))

    def _admit_addend(
        self, constant: float | Plaintext, scale: Scale, moduli: Moduli, name: str, shift: int = 0
    ) -> None:
        self.guard.addend(constant, scale, moduli, name)
        self.guard.encoding(constant, scale / TWO**shift if shift else scale, moduli, name, relative=False)

    # Products that rescale

    @operation
    def multiply(self, a: Ciphertext[P], b: Ciphertext[P]) -> Ciphertext[P]:
        """HMult and HRescale."""
        level = min(a.level, b.level)
        self.require_levels(a if a.level == level else b, 1, "HMult")
        a, b = (x if x.level == level else self.adjust(x, level) for x in (a, b))
        return self.rescale(self.tensor(a, b))

    @operation
    def multiply_const(self, a: Ciphertext[P], value: complex) -> Ciphertext[P]:
        """CMult and HRescale. An `int` needs no rescaling and costs no level."""
        if isinstance(value, int):
            return self.weighted_sum([(a, value)], a.scale)
        if value.imag:
            return self.multiply_plain(a, [value])
        self.require_levels(a, 1, "CMult")
        return self.rescale(self.weighted_sum([(a, value.real)], self.product_scale(a.level)))

    @operation
    def multiply_plain(self, a: Ciphertext[P], values: Plaintext | ArrayLike) -> Ciphertext[P]:
        """PMult and HRescale."""
        self.require_levels(a, 1, "PMult")
        return self.rescale(self.plain_sum([(a, Plaintext.of(values))], self.product_scale(a.level)))

    # Products that leave rescaling to the caller, at the lowest level among their operands

    @operation
    def tensor(self, a: Ciphertext[P], b: Ciphertext[P], constant: float = 0) -> Ciphertext[P]:
        """a·b + constant as three polynomials, at the product of the scales."""
        f, level, scale = self.primary, min(a.level, b.level), a.scale * b.scale
        (a0, a1), (b0, b1) = (self.relinearize(self.drop(x, level)).polys for x in (a, b))
        self.guard.room(scale, a0.moduli, "HMult")
        if constant:
            self._admit_addend(constant, scale, a0.moduli, "HMult")
        with f.scope("op", "hmult"):
            offset = scalars(scale.quantize(constant), a0.moduli) if constant else None
            polys = f.mul(a0, b0, offset), f.dot([a0, a1], [b1, b0]), f.mul(a1, b1)
        return replace(a, polys=polys, scale=scale, slots=max(a.slots, b.slots))

    @operation
    def relinearize(self, a: Ciphertext[P]) -> Ciphertext[P]:
        """`a` as two polynomials."""
        if len(a.polys) == 2:
            return a
        self.guard.switching(a, "HMult")
        with self.primary.scope("op", "relinearize"):
            return replace(a, polys=self.switcher.switch(a.polys[2], RELIN, a.polys[:2]))

    @operation
    def weighted_sum(self, terms: Sequence[tuple[Ciphertext[P], float]], scale: Scale) -> Ciphertext[P]:
        """Σ weight·ciphertext at `scale`. Each weight is rounded at `scale` over its ciphertext's scale."""
        f, moduli = self.primary, self._moduli_of_sum(terms, scale, "CMult")
        total: list[P] = []
        with f.scope("op", "cmult"):
            for a, weight in terms:
                ratio = scale / a.scale
                if not (ratio.is_integer and weight % 1 == 0):
                    self.guard.factor(ratio, "CMult")
                    self.guard.encoding(weight, ratio, moduli, "CMult", relative=True)
                self.guard.gain(abs(weight), ratio, moduli, "CMult")
                factor, polys = ratio.quantize(weight), self.drop(a, len(moduli) - 1).polys
                if factor == 1 and not total:
                    total = list(polys)
                    continue
                k = scalars(factor, moduli)
                total = [t if c is None else f.mul(c, k, t) for c, t in zip_longest(polys, total)]
        return replace(terms[0][0], polys=tuple(total), scale=scale, slots=max(a.slots for a, _ in terms))

    @operation
    def plain_sum(self, terms: Sequence[tuple[Ciphertext[P], Plaintext]], scale: Scale) -> Ciphertext[P]:
        """Σ plaintext·ciphertext at `scale`. Each is encoded at `scale` over its ciphertext's scale."""
        f, moduli = self.primary, self._moduli_of_sum(terms, scale, "PMult")
        operands = [self.relinearize(self.drop(a, len(moduli) - 1)).polys for a, _ in terms]
        scales = {old: scale / old for old in {a.scale for a, _ in terms}}
        for factor in scales.values():
            self.guard.factor(factor, "PMult")
        shift = max(self._excess_bits(plaintext, scales[a.scale]) for a, plaintext in terms)
        size = max(plaintext.bound for _, plaintext in terms)
        encoded = [(plaintext, scales[a.scale] / TWO**shift) for a, plaintext in terms]
        for (a, _), (plaintext, reduced) in zip(terms, encoded, strict=True):
            self.guard.encoding(plaintext, reduced, moduli, "PMult", relative=True, size=size)
            self.guard.gain(plaintext.bound / plaintext.slots, scales[a.scale], moduli, "PMult")
        with f.scope("op", "pmult"):
            factors = [self._load(plaintext, reduced, moduli) for plaintext, reduced in encoded]
            polys = tuple(f.dot(list(column), factors) for column in zip(*operands, strict=True))
            if shift:
                polys = tuple(f.mul(c, scalars(1 << shift, moduli)) for c in polys)
        slots = max(max(a.slots, plaintext.slots) for a, plaintext in terms)
        return replace(terms[0][0], polys=polys, scale=scale, slots=slots)

    def _moduli_of_sum(
        self, terms: Sequence[tuple[Ciphertext[P], object]], scale: Scale, name: str
    ) -> Moduli:
        if not terms:
            raise InputError(f"a sum by {name} needs at least one term")
        moduli = self.scheme.q[: min(a.level for a, _ in terms) + 1]
        self.guard.room(scale, moduli, name)
        return moduli

    @operation
    def multiply_i(self, a: Ciphertext[P]) -> Ciphertext[P]:
        """i·a, exactly and at no level. In SEAL's order of the slots no monomial is i, and it takes one."""
        if self.scheme.generator != GENERATOR:
            return self.multiply_plain(a, _IMAGINARY_UNIT)
        with self.primary.scope("op", "pmult"):
            monomial = self._load(_IMAGINARY_UNIT, Scale(), a.moduli)
            return replace(a, polys=tuple(self.primary.mul(c, monomial) for c in a.polys))

    def _excess_bits(self, plaintext: Plaintext, scale: Scale) -> int:
        """The power of two to take out of `scale` so that the q0 limb holds the coefficients."""
        if not plaintext.bound:
            return 0
        return max(
            0, math.ceil(scale.bits + math.log2(plaintext.bound) - math.log2(0.499 * self.scheme.q[0]))
        )

    def _load(self, plaintext: Plaintext, scale: Scale, moduli: Moduli) -> P:
        self.scheme.check_slots(plaintext.slots)
        f, encoded = self.primary, Encoded(plaintext, scale, coefficient_form=self.of_limb)
        if self.of_limb:
            return f.extend(f.load(encoded, self.scheme.q[:1]), moduli)
        return f.load(encoded, moduli)

    # Automorphisms

    def rotation_key(self, steps: int, slots: int) -> SwitchKey:
        """The evk that shifts `slots` slots left by `steps`."""
        return SwitchKey("galois", pow(self.scheme.generator, steps % slots, 2 * self.scheme.degree), steps)

    @operation
    def rotate(self, a: Ciphertext[P], steps: int, *, plus: Ciphertext[P] | None = None) -> Ciphertext[P]:
        """HRot: slot j receives slot j + steps, cyclically. `plus` is added to the result."""
        if plus and (steps % a.slots == 0 or (plus.moduli, plus.scale) != (a.moduli, a.scale)):
            return self.add(self.rotate(a, steps), plus)
        return self._galois(a, self.rotation_key(steps, a.slots), "hrot", plus) if steps % a.slots else a

    @operation
    def conjugate(self, a: Ciphertext[P]) -> Ciphertext[P]:
        return self._galois(a, SwitchKey("galois", 2 * self.scheme.degree - 1), "conjugate", None)

    def _galois(
        self, a: Ciphertext[P], key: SwitchKey, name: str, plus: Ciphertext[P] | None
    ) -> Ciphertext[P]:
        *first, last = self.route(key, a)
        for step in first:
            a = self._automorphism(a, step, name, None)
        return self._automorphism(a, last, name, plus)

    def _automorphism(
        self, a: Ciphertext[P], key: SwitchKey, name: str, plus: Ciphertext[P] | None
    ) -> Ciphertext[P]:
        f, a, plus = self.primary, self.relinearize(a), plus and self.relinearize(plus)
        self.guard.switching(a, "HRot" if name == "hrot" else "conjugation")
        with f.scope("op", name):
            c0, c1 = (f.automorphism(c, key.element) for c in a.polys)
            # Mod-down adds one operand to each polynomial for nothing, and c1 has none of its own.
            addends = (f.add(c0, plus.polys[0]), plus.polys[1]) if plus else (c0, None)
            polys = self.switcher.switch(c1, key, addends)
        return replace(a, polys=polys, slots=max(a.slots, (plus or a).slots))
