"""The golden model's checks of itself: against the definitions and the clear result."""

import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from ...base.arguments import exact
from ...base.errors import InputError
from ..ckks import noise
from ..ckks.constants import RELIN, Plaintext
from ..ckks.encoding import Slots
from ..ckks.keyswitch import base_conversion
from ..ckks.params import Scheme
from ..context import Context
from ..formats.vectors import Words
from ..ring.polynomial import Polynomial
from ..ring.primes import smallest_root
from ..ring.reference import bit_reversal

T = TypeVar("T")

_DEVIATIONS = 32
_TIMED_RUNS = 5
_SAMPLED_WORDS = 4


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str
    seconds: float | None = None


def random_message(slots: int, rng: np.random.Generator) -> Slots:
    """Real and imaginary parts uniform in [-1, 1]."""
    return rng.uniform(-1, 1, slots) + 1j * rng.uniform(-1, 1, slots)


def bits(error: float) -> float:
    """The precision that an absolute error leaves, capped at what a double can show."""
    return -math.log2(max(error, 2.0**-53))


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """The result and the median time, after a first run that compiles, generates keys and encodes."""
    result, times = call(), []
    for _ in range(_TIMED_RUNS):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, statistics.median(times)


def compare_words(
    name: str, got: Sequence[Polynomial] | Words, expected: Words, seconds: float | None = None
) -> Check:
    words = got if isinstance(got, np.ndarray) else np.stack([polynomial.array for polynomial in got])
    wrong = np.argwhere(words != expected)
    if not len(wrong):
        return Check(name, True, f"{expected.size} words equal", seconds)
    first = tuple(wrong[0].tolist())
    detail = f"{len(wrong)} wrong, first at {list(first)}: {words[first]}, expected {expected[first]}"
    return Check(name, False, detail, seconds)


def compare_slots(
    name: str, got: Slots, expected: Slots, tolerance: float, seconds: float | None = None
) -> Check:
    error = float(np.abs(got - expected).max())
    detail = f"worst slot {bits(error):.1f} bits, needs {bits(tolerance):.1f}"
    return Check(name, error <= tolerance, detail, seconds)


@exact
def check_ops(context: Context, rng: np.random.Generator) -> Iterator[Check]:
    """Check and time each primary function and each HE op at the top level. One that is refused fails."""
    x, y = (random_message(context.scheme.max_slots, rng) for _ in range(2))
    a, b = context.encrypt(x), context.encrypt(y)
    yield from _check_primary(context, a.polys[1], rng)

    ev, plain, level = context.evaluator, Plaintext.of(y), a.level
    ev.require_levels(a, 1, "HMult")
    product = cache(lambda: ev.relinearize(ev.tensor(a, b)))
    cases = {
        "encrypt": (lambda: context.encrypt(x), x),
        "cadd": (lambda: ev.add_const(a, 0.375), x + 0.375),
        "cmult": (lambda: ev.weighted_sum([(a, -0.7)], ev.product_scale(level)), -0.7 * x),
        "padd": (lambda: ev.add_plain(a, plain), x + y),
        "pmult": (lambda: ev.plain_sum([(a, plain)], ev.product_scale(level)), x * y),
        "hadd": (lambda: ev.add(a, b), x + y),
        "hmult": (lambda: ev.relinearize(ev.tensor(a, b)), x * y),
        "hrot": (lambda: ev.rotate(a, 1), np.roll(x, -1)),
        "conjugate": (lambda: ev.conjugate(a), x.conj()),
        "hrescale": (lambda: ev.rescale(product()), x * y),
    }
    for name, (call, expected) in cases.items():
        try:
            result, seconds = timed(call)
        except InputError as error:
            yield Check(name, False, str(error))
        else:
            tolerance = _tolerance(context.scheme, name in ("hmult", "hrot", "conjugate", "hrescale"))
            yield compare_slots(name, context.decrypt(result), expected, tolerance, seconds)


def _tolerance(scheme: Scheme, switches: bool) -> float:
    """For the worst slot at the top level, after an encryption and perhaps a key switching."""
    level = scheme.max_level
    switching = noise.switching(scheme, level, RELIN) if switches else 0
    deviation = math.hypot(noise.encryption(scheme, symmetric=False), switching)
    scale = min(float(scheme.scale_at(level - below)) for below in (0, 1))
    modelled = _DEVIATIONS * noise.Noise("", level, deviation / scale, scheme.max_slots).typical
    return min(max(modelled, 2.0**-46), noise.USABLE_ERROR)  # The floor is the doubles' own error.


def _check_primary(context: Context, a: Polynomial, rng: np.random.Generator) -> Iterator[Check]:
    """NTT and BConv against big integers at a few positions, and the others through the NTT."""
    f, scheme, degree = context.backend, context.scheme, context.scheme.degree
    coefficients, intt_seconds = timed(lambda: f.intt(a))
    positions, q = rng.integers(degree, size=_SAMPLED_WORDS), a.moduli[-1]
    values = []
    for index in bit_reversal(degree)[positions].tolist():
        point, value = pow(smallest_root(q, degree), 2 * index + 1, q), 0
        for coefficient in coefficients.limbs[-1][::-1].tolist():
            value = (value * point + coefficient) % q
        values.append(value)
    yield compare_words("intt", np.array(values, np.uint64), a.limbs[-1][positions], intt_seconds)

    evaluated, seconds = timed(lambda: f.ntt(coefficients))
    yield compare_words("ntt", evaluated.array, a.array, seconds)

    digit = f.select(coefficients, scheme.digits[0])
    _, table = base_conversion(digit.moduli, scheme.q[scheme.alpha :] + scheme.p)
    converted, seconds = timed(lambda: f.bconv(digit, table))
    sums = np.array(table.rows, object) @ digit.array[:, positions].astype(object)
    expected = (sums % np.array(table.target, object)[:, None]).astype(np.uint64)
    yield compare_words("bconv", converted.array[:, positions], expected, seconds)

    permuted, seconds = timed(lambda: f.automorphism(a, 5))
    powers, words = 5 * np.arange(degree), coefficients.array
    moved, primes = np.empty_like(words), np.array(a.moduli, np.uint64)[:, None]
    moved[:, powers % degree] = np.where(powers // degree % 2, (primes - words) % primes, words)
    yield compare_words("automorphism", f.intt(permuted).array, moved, seconds)
