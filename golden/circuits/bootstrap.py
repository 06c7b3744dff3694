"""Bootstrapping in the slim order: H-DFT, LevelRecover, H-IDFT, EvalMod."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.settings import choose
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import as_slots
from ..ckks.evaluator import Evaluator
from ..ckks.params import Scheme
from ..ckks.primary import P
from ..ckks.scale import TWO, Scale
from .dft import dft_matrices, doubled, idft_matrices
from .evalmod import EvalMod
from .lifted import Lifted, LiftedTransform, lift
from .linear import STRATEGIES, LinearTransform, Strategy
from .precision import mean_error
from .rotations import accumulate_slots
from .tree import TreeTransform

PHASES = ("hdft", "recover", "hidft", "evalmod")
MAX_BOUND = 1 << 20
USEFUL_BITS = 8
"""A bootstrapping that keeps fewer counts as one that does not work, and not as an imprecise one."""
REMEDY = "widen the primes that bootstrapping runs on, or lower log_message_ratio"


def check_bound(bound: float) -> None:
    if not 1 / MAX_BOUND <= bound <= MAX_BOUND:
        raise InputError(f"bound must be from 2^-20 to 2^20, not {float(bound):g}")


class Bootstrapper:
    """Refreshes ciphertexts of one slot count. Build it once: every call then uses the same constants.

    Args:
        slots: By default N/2.
        strategy: As for `LinearTransform`.
        bound: The real and imaginary part of every slot must lie within ±bound. The error is in
            proportion to it. Beyond it the error grows with the cube of the value, and nothing can tell.

    Attributes:
        input_level: The least level that a ciphertext must have left.
        output_level: The level of the result, which is at that level's standard scale.
    """

    @exact
    def __init__(
        self, scheme: Scheme, slots: int | None = None, *, strategy: Strategy = "min_ks", bound: float = 1
    ) -> None:
        if scheme.bootstrap is None:
            raise InputError(scheme.without_bootstrapping)
        self.scheme, self.plan = scheme, scheme.bootstrap
        self.slots = scheme.max_slots if slots is None else slots
        scheme.check_slots(self.slots)
        check_bound(bound)
        self.bound = bound = float(bound)
        self.strategy = strategy = choose(strategy, STRATEGIES, "strategy")
        self.input_level = stages = self.plan.dft_levels(scheme.log_degree)
        inverse_stages = self.plan.idft_levels(scheme.log_degree)
        self.output_level = scheme.max_level - inverse_stages - self.plan.evalmod_levels
        self._ratio = TWO ** (self.plan.log_message_ratio + math.ceil(math.log2(bound)))

        # With room for twice the slots, the real and imaginary parts share a ciphertext through EvalMod.
        self._sparse = self.slots < scheme.max_slots
        *inverse, last = idft_matrices(self.slots, inverse_stages, strategy)
        inverse.append(doubled(last, -1j) if self._sparse else last)
        common: dict[str, Any] = {"strategy": strategy, "baby_steps": self.plan.baby_steps}
        hdft = TreeTransform if self.plan.hdft_tree and strategy != "baseline" else LinearTransform
        self._hdft = hdft(*dft_matrices(self.slots, stages, strategy), **common)
        # The lifted rotations go to whichever comes first: the sum of a short message's repeats, or H-IDFT.
        if self.plan.lifted_steps and not self._sparse:
            self._hidft = LiftedTransform(*inverse, steps=self.plan.lifted_steps, **common)
        else:
            self._hidft = LinearTransform(*inverse, **common)
        self._evalmod = EvalMod(self.plan, np.repeat([1, 1j], self.slots) if self._sparse else 1)

    @property
    def levels_left(self) -> int:
        """Levels that a program may spend between two bootstrappings."""
        return self.output_level - self.input_level

    @property
    def log_failure(self) -> float:
        """log2 of the probability that a call leaves EvalMod's range and returns a wrong slot."""
        return self.plan.log_failure(self.scheme.degree, self.scheme.secret_weight)

    @cached_property
    def predicted_bits(self) -> float:
        """-log2 of a slot's mean error over the bound, by the noise model. `run_trial` measures the same."""
        error = mean_error(
            self.scheme,
            self.unchecked,
            self._evalmod,
            slots=self.slots,
            bound=self.bound,
            ratio=float(self._ratio),
            chained=self.strategy != "baseline",
        )
        return -math.log2(error / self.bound)

    def check_message(self, values: ArrayLike) -> None:
        """Refuse a message beyond the bound. For whoever can see the message, as `__call__` cannot."""
        largest = np.abs(as_slots(values).view(np.float64)).max()
        if largest > self.bound * 1.001:  # A decrypted message carries noise.
            raise InputError(
                f"a slot of {largest:.4g} is outside bootstrapping's range of ±{self.bound:g}; "
                "raise its bound, which in a program is he.bound, or scale the message down"
            )

    @exact
    def __call__(self, ev: Evaluator[P], a: Ciphertext[P]) -> Ciphertext[P]:
        if ev.scheme != self.scheme:
            raise InputError("the evaluator belongs to another scheme; build the Bootstrapper for ev.scheme")
        ev.guard.operands(a)
        ev.guard.keyed(a, "bootstrapping")
        if a.slots > self.slots:
            raise InputError(
                f"this bootstrapping is for {self.slots} slots, and the ciphertext has {a.slots}"
            )
        if a.level < self.input_level:
            raise InputError(
                f"bootstrapping starts at level {self.input_level}, and its operand is at level {a.level}; "
                "bootstrap earlier"
            )
        if (message := ev.guard.inspect(a)) is not None:
            self.check_message(message)
        if ev.guard.on_bootstrap:
            ev.guard.on_bootstrap(self)
        # Only real keys make a wrong message. A dry run goes on, so that the cycle model can time and warn.
        if ev.guard.fingerprint and self.predicted_bits < 1:
            raise InputError(
                f"bootstrapping would leave no usable bit: {self.predicted_bits:.1f} are predicted; {REMEDY}"
            )
        return self.unchecked(ev, a)

    def unchecked(self, ev: Evaluator[P], a: Ciphertext[P]) -> Ciphertext[P]:
        """The circuit itself, however little of the message it keeps."""
        ev = ev.lenient()
        ev.switcher = replace(ev.switcher, frugal=ev.optimize)
        with ev.primary.scope("phase", "hdft"):
            b = self._to_coefficients(ev, replace(a, slots=self.slots))
        with ev.primary.scope("phase", "recover"):
            b, lifted = self._recover(ev, b)
        with ev.primary.scope("phase", "hidft"):
            # H-IDFT gains a factor n, and adding the conjugate will gain 2.
            scale = self._evalmod.input_scale(ev, b.level - self._hidft.levels)
            target = scale / Scale.of(2 * self.slots)
            if lifted and isinstance(self._hidft, LiftedTransform):
                b = replace(self._hidft.of(ev, lifted, b, target), scale=scale)
            else:
                b = replace(self._hidft(ev, b, target), scale=scale)
        with ev.primary.scope("phase", "evalmod"):
            return replace(self._reduce(ev, b), slots=a.slots)

    def _to_coefficients(self, ev: Evaluator[P], a: Ciphertext[P]) -> Ciphertext[P]:
        """A ciphertext at level 0 whose coefficients are the message times q0 / ratio."""
        if self._ratio.bits < 0:
            raise InputError(
                f"a bound of {self.bound:g} would take a scale above q0; raise it past "
                f"2^-{self.plan.log_message_ratio}"
            )
        scale = Scale.of(self.scheme.q[0]) / self._ratio
        if a.scale.bits > max(scale.bits, self.scheme.scale_at(self.input_level).bits + 2):
            a = ev.adjust(a, self.input_level)
        # Raised now rather than through the plaintexts, the scale buries the noise of the first rotations.
        boost = TWO ** max(0, math.floor((scale / a.scale).bits))
        return self._hdft(ev, ev.adjust(a, self.input_level, a.scale * boost), scale)

    def _recover(self, ev: Evaluator[P], a: Ciphertext[P]) -> tuple[Ciphertext[P], Lifted[P] | None]:
        """LevelRecover. Read at scale q0, the coefficients are the message / ratio plus small integers.

        Those integers fill all N coefficients. Summing the repeats of a sparse message clears the
        coefficients that it does not use, and multiplies the others by the number of repeats.
        """
        q, repeats = self.scheme.q, self.scheme.max_slots // self.slots
        lifted, first = None, min(repeats, self.plan.lifted_steps or 1)
        with ev.primary.scope("op", "level_recover"):
            if self.plan.ephemeral_weight:
                lifted = Lifted(ev, a)
                a = lifted.summed(first, self.scheme.max_slots // first)
            else:
                polys = tuple(lift(ev, c, q) for c in a.polys)
                a = replace(a, polys=polys, scale=Scale.of(q[0]), slots=self.scheme.max_slots)
        radix = 2 if self.strategy == "baseline" else self.plan.trace_radix
        summed = accumulate_slots(ev, a, repeats // first, step=self.slots, radix=radix)
        return replace(summed, scale=Scale.of(q[0], repeats), slots=self.slots), lifted

    def _reduce(self, ev: Evaluator[P], half: Ciphertext[P]) -> Ciphertext[P]:
        """EvalMod on the real and imaginary parts of twice `half`, and the message put together again."""
        scale, conjugate = self.scheme.scale_at(self.output_level), ev.conjugate(half)
        result = self._evalmod(ev, ev.add(half, conjugate), scale * self._ratio)
        if self._sparse:
            result = ev.rotate(result, self.slots, plus=result)
        else:
            imaginary = self._evalmod(ev, ev.multiply_i(ev.sub(conjugate, half)), scale * self._ratio)
            result = ev.add(result, ev.multiply_i(imaginary))
        return replace(result, scale=scale)
