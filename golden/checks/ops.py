"""The golden model's checks of itself: against the definitions and the clear result."""

import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..ckks.constants import Plaintext
from ..ckks.encoding import Slots
from ..ckks.keyswitch import base_conversion
from ..ckks.params import Scheme
from ..context import Context
from ..formats.vectors import Words
from ..ring.polynomial import Polynomial
from ..ring.primes import smallest_root
from ..ring.reference import bit_reversal
from ..ring.sampling import ERROR_DEVIATION

T = TypeVar("T")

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


def noise_bound(scheme: Scheme) -> float:
    """What one HE op may add to its worst slot, before division by the scale: 32 standard deviations.

    The variance of a coefficient is that of mod-down's rounding times the secret, plus that of the digits
    times the key's errors over P. A slot sums N coefficients.
    """
    rounding = (len(scheme.p) + 4) * (1 + (scheme.secret_weight or scheme.degree))
    digits = sum((len(d) + 4) * (math.prod(d) / math.prod(scheme.p)) ** 2 for d in scheme.digits)
    return 32 * math.sqrt(scheme.degree * (rounding + digits * scheme.degree * ERROR_DEVIATION**2) / 12)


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


def check_ops(context: Context, rng: np.random.Generator) -> Iterator[Check]:
    """Check and time each primary function and each HE op at the top level."""
    x, y = (random_message(context.scheme.max_slots, rng) for _ in range(2))
    a, b = context.encrypt(x), context.encrypt(y)
    yield from _check_primary(context, a.polys[1], rng)

    ev, plain, level = context.evaluator, Plaintext.of(y), a.level
    ev.require_levels(a, 1, "HMult")
    product = ev.relinearize(ev.tensor(a, b))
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
        "hrescale": (lambda: ev.rescale(product), x * y),
    }
    scale = min(float(context.scheme.scale_at(level - below)) for below in (0, 1))
    tolerance = max(noise_bound(context.scheme) / scale, 2.0**-46)  # The floor is the doubles' own error.
    for name, (call, expected) in cases.items():
        result, seconds = timed(call)
        yield compare_slots(name, context.decrypt(result), expected, tolerance, seconds)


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
