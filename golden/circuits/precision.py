"""The precision of bootstrapping, from the noise of each of its operations.

A dry run of the real circuit lists what the noise model says that each operation adds, at its real scale.
This module only weighs those errors by how much each one moves the result. All variances are of a slot's
complex error.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..ckks import noise
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import SwitchKey
from ..ckks.counting import DryRun, Shape
from ..ckks.evaluator import Evaluator
from ..ckks.noise import Noise
from ..ckks.params import Scheme
from ..ckks.primary import ScopeKind
from .dft import radices
from .evalmod import EvalMod


class _Ledger(DryRun):
    """A dry run that keeps the noises of each phase."""

    def __init__(self) -> None:
        super().__init__()
        self.noises: dict[str, list[Noise]] = defaultdict(list)
        self._phase = ""

    @contextmanager
    def scope(self, kind: ScopeKind, name: str) -> Iterator[None]:
        if kind == "phase":
            self._phase = name
        yield

    def hear(self, added: Noise) -> None:
        self.noises[self._phase].append(added)


def _transform(
    noises: Sequence[Noise], top: int, stages: Sequence[int], power: float, chained: bool
) -> float:
    """The variance that a transform from level `top` adds, over that of its result.

    A stage is unitary but for a gain of its radix in power, so it keeps the ratio of noise to signal.

    Args:
        power: The mean square of the operand's slots.
        chained: Whether each baby step starts from the one before, and so inherits its noise.
    """
    total = 0.0
    for done in range(len(stages) + 1):
        here = [added for added in noises if added.level == top - done]
        rotations = [added.typical**2 for added in here if added.operation == "HRot"]
        others = sum(added.typical**2 for added in here if not added.relative and added.operation != "HRot")
        total += (others + (sum(rotations) / 2 if chained else max(rotations, default=0))) / power
        if done < len(stages):
            total += sum(added.typical**2 for added in here if added.relative) / stages[done]
            power *= stages[done]
    return total


def mean_error(
    scheme: Scheme,
    circuit: Callable[[Evaluator[Shape], Ciphertext[Shape]], object],
    evalmod: EvalMod,
    *,
    slots: int,
    bound: float,
    ratio: float,
    chained: bool,
) -> float:
    """The mean error of a slot after `circuit`, for a fresh encryption of parts that are uniform in ±bound.

    `ratio` is q0 over the scale at which the message meets EvalMod.
    """
    plan, ledger = scheme.bootstrap, _Ledger()
    assert plan
    stages, inverse_stages = plan.dft_levels(scheme.log_degree), plan.idft_levels(scheme.log_degree)
    ev = Evaluator(scheme, ledger)
    ev.guard.listener = ledger.hear
    circuit(ev, Ciphertext((Shape(scheme.q[: stages + 1]),) * 2, scheme.scale_at(stages), slots))
    noises, shares = ledger.noises, radices(slots, stages)

    # Up to H-DFT's end, errors are in units of the message. The last term is the sine's own, (2πx)³ / 12π.
    power = 2 * bound**2 / 3
    fresh = 2 * slots * (noise.encryption(scheme, symmetric=False) / float(scheme.scale_at(stages))) ** 2
    early = fresh + power * _transform(noises["hdft"], stages, shares, power, chained)
    early += 2 * ((2 * math.pi / ratio) ** 2 * bound**3 / 6) ** 2 / 7

    # From there on they are in units of q0. A slot is then two coefficients, each near an integer I.
    deviations = [max((added.deviation for added in noises["recover"]), default=0) / 2]
    if plan.ephemeral_weight:
        deviations += [noise.switching(scheme, 0, SwitchKey("from_ephemeral")) / scheme.q[0]] * 2
    spread = ((plan.ephemeral_weight or noise.secret_weight(scheme)) + 1) / 12
    late = 2 * sum(deviation**2 for deviation in deviations)
    shares = radices(slots, inverse_stages)[::-1]
    late += 2 * spread * _transform(noises["hidft"], scheme.max_level, shares, 2 * spread * slots, chained)

    # EvalMod's share depends on I. A sparse message sends both parts through it at once.
    gains, top = evalmod.gains(), scheme.max_level - inverse_stages
    variance = late + 2 * evalmod.errors**2
    for added in noises["evalmod"]:
        gain = 1 if added.operation == "conjugation" else gains[max(0, top - 1 - added.level)]
        variance += (gain * added.typical) ** 2 * (2 if slots < scheme.max_slots else 1)
    likelihood = np.exp(-(evalmod.integers**2) / (2 * spread))
    # The mean size of a complex Gaussian is √π / 2 of its root mean square.
    return float(np.average(np.sqrt(math.pi / 4 * (early + ratio**2 * variance)), weights=likelihood))
