"""One bootstrapping of a random message, measured and counted."""

import time
from dataclasses import dataclass

import numpy as np

from ...base.arguments import exact
from ..circuits.bootstrap import PHASES, Bootstrapper
from ..ckks.counting import Counting, Tally
from ..ckks.evaluator import Evaluator
from ..context import Context
from .ops import bits, random_message


@dataclass(frozen=True)
class Trial:
    """Precision is -log2 of a slot's complex error over the bound.

    Attributes:
        setup_seconds: Encrypting, generating the evks and encoding the plaintexts.
        seconds: The bootstrapping alone.
        mean_bits: Precision of the mean error.
        min_bits: Precision of the worst slot.
    """

    setup_seconds: float
    seconds: float
    mean_bits: float
    min_bits: float
    phases: dict[str, Tally]


@exact
def run_trial(context: Context, bootstrapper: Bootstrapper, rng: np.random.Generator) -> Trial:
    """Bootstrap slots that are uniform over the whole valid range, encrypted with the public key."""
    scheme, ev = context.scheme, context.evaluator
    start = time.perf_counter()
    message = bootstrapper.bound * random_message(bootstrapper.slots, rng)
    exhausted = context.encrypt(message, level=bootstrapper.input_level)
    context.prepare(bootstrapper, exhausted)
    counting = Counting(context.backend, scheme.degree)
    ready = time.perf_counter()
    fresh = bootstrapper.unchecked(
        Evaluator(scheme, counting, of_limb=ev.of_limb, optimize=ev.optimize), exhausted
    )
    seconds = time.perf_counter() - ready
    error = np.abs(context.decrypt(fresh) - message) / bootstrapper.bound
    phases = {name: counting.phases[name] for name in PHASES}
    return Trial(ready - start, seconds, bits(float(error.mean())), bits(float(error.max())), phases)
