"""HELR: training a logistic regression on encrypted images, by Nesterov's accelerated gradient.

A sample is a row z = ±(pixels, 1), with the sign of its class, and a ciphertext holds as many rows as fit.
An iteration takes the weights w and the look-ahead point v to

    w' = v + rate · mean(σ(-z·v) · z),    v' = w' + momentum · (w' - w).
"""

from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.polynomial import Polynomial

from ..base.errors import InputError
from ..base.ranges import check_range, is_power_of_two
from ..frontend.session import Note, Session, Value
from ..golden.circuits.rotations import accumulate_slots
from ..golden.ckks.constants import Plaintext
from ..golden.ckks.encoding import Reals, Slots
from ..golden.ckks.evaluator import Evaluator
from . import mnist

FULL_SIDE, FULL_BATCH, FULL_ITERATIONS = 14, 1024, 30
TRAINING_IMAGES = 4096
RATE, MOMENTUM = 0.5, 0.8

_REDUCED_SIDE, _REDUCED_ITERATIONS, _CIPHERTEXTS = 5, 3, 8
_MAX_CIPHERTEXTS = 64
_WEIGHT_BOUND = 4

# σ(-16t) ≈ 1/2 + c1·t + c3·t³ for t in [-1, 1], by least squares.
_SIGMOID_RANGE = 16
_GRID = np.linspace(-1, 1, 1001)
_, _C1, _, _C3 = Polynomial.fit(_GRID, 1 / (1 + np.exp(_SIGMOID_RANGE * _GRID)), 3).coef


def _sum_columns(ev: Evaluator, parts: list[Value], columns: int, step: int) -> list[Value]:
    """Each part summed over `columns` rotations. All take a rotation together, so its evk is loaded once."""
    for shift in range(columns.bit_length() - 1):
        parts = [ev.rotate(part, step << shift, plus=part) for part in parts]
    return parts


class _Iteration:
    """One step on a batch of `batch` rows, in ciphertexts of `slots` slots."""

    levels = 5

    def __init__(self, columns: int, slots: int, batch: int) -> None:
        self._columns, self._batch = columns, batch
        self._first_column = Plaintext.of((np.arange(columns) == 0) / _SIGMOID_RANGE, "first column")
        self._rows = slots // columns

    def _gradient(self, ev: Evaluator, v: Value, parts: tuple[Value, ...]) -> Value:
        """Σ σ(-z·v) · z / c3."""
        sums = _sum_columns(ev, [ev.multiply(z, v) for z in parts], self._columns, 1)
        masked = [ev.multiply_plain(total, self._first_column) for total in sums]
        terms = [
            ev.multiply(ev.add_const(ev.multiply(t, t), _C1 / _C3), ev.multiply(t, z))
            for t, z in zip(_sum_columns(ev, masked, self._columns, -1), parts, strict=True)
        ]
        total = reduce(ev.add, [*terms, ev.multiply_const(reduce(ev.add, parts), 0.5 / _C3)])
        total = accumulate_slots(ev, total, self._rows, step=self._columns, radix=2)
        return replace(total, slots=self._columns)

    def __call__(self, ev: Evaluator, w: Value, v: Value, *parts: Value) -> tuple[Value, Value]:
        gradient, rate = self._gradient(ev, v, parts), RATE * _C3 / self._batch
        scale, ahead = ev.product_scale(gradient.level), 1 + MOMENTUM
        return (
            ev.rescale(ev.weighted_sum([(v, 1), (gradient, rate)], scale)),
            ev.rescale(ev.weighted_sum([(v, ahead), (gradient, ahead * rate), (w, -MOMENTUM)], scale)),
        )


def train_in_the_clear(batches: Reals, iterations: int) -> Reals:
    """The weights from the same steps, with the same polynomial for σ."""
    w = v = np.zeros(batches.shape[-1])
    for i in range(iterations):
        z = batches[i % len(batches)]
        t = z @ v / _SIGMOID_RANGE
        previous, w = w, v + RATE * (0.5 + _C1 * t + _C3 * t**3) @ z / len(z)
        v = w + MOMENTUM * (w - previous)
        if np.abs([w, v]).max() > _WEIGHT_BOUND:
            raise InputError(f"a weight passes ±{_WEIGHT_BOUND} in iteration {i + 1}; use a larger batch")
    return w


def _columns(side: int) -> int:
    return 1 << (side * side).bit_length()


def _samples(side: int, rng: np.random.Generator) -> Reals:
    """A shuffled row for each image. The classes are the even digits and the odd ones."""
    pixels, labels = mnist.digits(side)
    rows = np.zeros((len(pixels), _columns(side)))
    rows[:, : side * side], rows[:, side * side] = pixels, 1
    return rng.permutation(rows * np.where(labels % 2, -1, 1)[:, None])


def helr(
    he: Session, *, side: int | None = None, batch: int | None = None, iterations: int | None = None
) -> None:
    """Tell even MNIST digits from odd ones. It trains on 4,096 images and tests on the other 904.

    Args:
        side: Images have side² pixels. By default 14, or 5 in a ring too small for the paper's size.
        batch: Images in an iteration. By default 1,024, or as many as fill eight ciphertexts.
        iterations: By default 30, or 3 in a ring too small for the paper's size.
    """
    limits, max_slots = he.bootstrapper(), he.scheme.max_slots
    if limits.levels_left < _Iteration.levels:
        raise InputError(f"an iteration takes 5 levels, and bootstrapping leaves {limits.levels_left}")
    full = _CIPHERTEXTS * max_slots >= FULL_BATCH * _columns(FULL_SIDE)
    side = (FULL_SIDE if full else _REDUCED_SIDE) if side is None else side
    iterations = (FULL_ITERATIONS if full else _REDUCED_ITERATIONS) if iterations is None else iterations
    check_range("side", side, 1, min(mnist.SIDE, int((max_slots - 1) ** 0.5)))
    check_range("iterations", iterations, 1, 1000)
    columns = _columns(side)
    rows = max_slots // columns
    batch = min(FULL_BATCH, _CIPHERTEXTS * rows) if batch is None else batch
    check_range("batch", batch, 1, min(TRAINING_IMAGES, _MAX_CIPHERTEXTS * rows))
    if not is_power_of_two(batch):
        raise InputError(f"batch must be a power of two, not {batch}")
    slots = min(batch, rows) * columns
    he.note(iterations=iterations, batch=batch, pixels=side * side, bootstrapped_slots=columns)

    training, test = np.split(_samples(side, he.rng), [TRAINING_IMAGES])
    batches = training.reshape(-1, batch, columns)[:iterations]
    expected = train_in_the_clear(batches, iterations)

    # An iteration runs on the lowest levels that leave enough for the bootstrapping after it.
    level = limits.input_level + _Iteration.levels
    encrypted = [
        [he.input(f"batch{i}.{j}", part, level=level) for j, part in enumerate(z.reshape(-1, slots))]
        for i, z in enumerate(batches)
    ]
    w, v = (he.input(name, np.zeros(columns), level=level) for name in "wv")
    iteration = _Iteration(columns, slots, batch)
    for i in range(iterations):
        if i:
            w, v = (he.adjust(a, level) for a in he.bootstrap_pair(w, v, bound=_WEIGHT_BOUND))
        w, v = he.apply(iteration, w, v, *encrypted[i % len(encrypted)])

    def measure(weights: Slots) -> dict[str, Note]:
        return {
            "accuracy": float(np.mean(test @ weights.real > 0)),
            "accuracy_in_the_clear": float(np.mean(test @ expected > 0)),
        }

    he.output("weights", w, expected=expected, measure=measure)
