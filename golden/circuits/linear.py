"""Linear transforms of the slots by baby steps and giant steps, under the key strategies of Figure 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial, reduce
from typing import Literal, get_args

from numpy.typing import ArrayLike

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.ranges import check_range
from ...base.settings import choose
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import Plaintext
from ..ckks.evaluator import Evaluator
from ..ckks.primary import P
from ..ckks.scale import Scale
from .rotations import rotate_chain, rotate_sum

Strategy = Literal["baseline", "minimal", "min_ks"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)

Babies = Mapping[int, Ciphertext[P]]
"""A stage's operand after each number of baby steps."""


@dataclass(frozen=True)
class Matrix:
    """A matrix by its diagonals: y = Σ_k diagonals[k] · (x rotated by start + k·stride).

    Attributes:
        slots: The period of the result.
    """

    start: int
    stride: int
    diagonals: Mapping[int, Plaintext]
    slots: int

    @staticmethod
    @exact
    def of(diagonals: Mapping[int, Plaintext | ArrayLike], name: str = "matrix", period: int = 1) -> Matrix:
        """From diagonals of one length n by offset: entry j of diagonal d is M[j][(j + d) mod n].

        The offsets, negative ones too, are laid on the shortest arithmetic progression modulo n. Diagonals
        that are shorter than the operand's `period` repeat to that length, which is then n.
        """
        given = {d: Plaintext.of(values, f"{name}[{d}]") for d, values in diagonals.items()}
        lengths = {plaintext.slots for plaintext in given.values()}
        if len(lengths) != 1:
            raise InputError(f"{name} needs one diagonal or more, all of one length, not {sorted(lengths)}")
        slots = max(*lengths, period)
        offsets = sorted({d % slots for d in given})
        if len(offsets) < len(given):
            raise InputError(f"{name} gives a diagonal twice: offsets count modulo {slots}")
        # Starting after the widest gap makes the span the shortest. Offset 0, which is free, wins a tie.
        gaps = {d: (d - offsets[i - 1]) % slots for i, d in enumerate(offsets)}
        start = max(offsets, key=gaps.__getitem__)
        distances = {(d - start) % slots: plaintext for d, plaintext in given.items()}
        stride = math.gcd(*distances) or 1
        return Matrix(start, stride, {d // stride: plaintext for d, plaintext in distances.items()}, slots)

    @property
    def wraps(self) -> bool:
        """Whether the progression goes all the way round, so that it may start at any of its members."""
        return (max(self.diagonals) + 1) * abs(self.stride) == self.slots

    def restarted(self, steps: int) -> Matrix:
        """The same wrapping matrix, with a start that is `steps` strides later."""
        count = self.slots // abs(self.stride)
        diagonals = {(k - steps) % count: plaintext for k, plaintext in self.diagonals.items()}
        return replace(self, start=self.start + steps * self.stride, diagonals=diagonals)


@dataclass(frozen=True)
class Stage:
    """y = Σ_j rot(Σ_i groups[j][i] · rot(x, pre_rotation + i·stride), j·baby_steps·stride)."""

    pre_rotation: int
    stride: int
    baby_steps: int
    groups: Mapping[int, Mapping[int, Plaintext]]

    @property
    def used(self) -> list[int]:
        """The numbers of baby steps that some diagonal takes, in order."""
        return sorted({i for group in self.groups.values() for i in group})

    def inner(self, ev: Evaluator[P], babies: Babies[P], scale: Scale, j: int) -> Ciphertext[P]:
        return ev.plain_sum([(babies[i], plaintext) for i, plaintext in self.groups[j].items()], scale)


def _stage(matrix: Matrix, pre_rotation: int, output_rotation: int, baby_steps: int) -> Stage:
    def rotations(size: int) -> int:
        return max(k % size for k in matrix.diagonals) + max(matrix.diagonals) // size

    sizes = [1 << bits for bits in range(max(matrix.diagonals).bit_length(), -1, -1)]
    baby_steps = baby_steps or min(sizes, key=rotations)
    groups: dict[int, dict[int, Plaintext]] = {}
    for k, diagonal in sorted(matrix.diagonals.items()):
        giant, baby = divmod(k, baby_steps)
        groups.setdefault(giant, {})[baby] = diagonal.rotated(output_rotation - (k - baby) * matrix.stride)
    return Stage(pre_rotation, matrix.stride, baby_steps, groups)


def _cancel_starts(matrices: list[Matrix]) -> list[Matrix]:
    """Restart a wrapping matrix, if there is one that can make the starts sum to zero."""
    total = sum(matrix.start for matrix in matrices)
    for i, matrix in enumerate(matrices):
        if matrix.wraps and total % matrix.stride == 0:
            return [*matrices[:i], matrix.restarted(-total // matrix.stride), *matrices[i + 1 :]]
    return matrices


class LinearTransform:
    """A product of matrices, applied in the order given at one level each.

    Build it once and call it often: its plaintexts are then the same constants in every call.

    Args:
        matrices: Each a `Matrix`, or what `Matrix.of` takes. Shorter diagonals repeat to the length of an
            earlier matrix.
        strategy: `baseline` has an evk for each rotation. `minimal` chains the steps, and has one for a
            stage's pre-rotation, one for its baby steps and one for its giant steps. `min_ks` also omits
            the pre-rotations, and leaves each stage's result rotated instead. The sum of those rotations
            is absorbed by a matrix that wraps, or else undone by one rotation at the end.
        baby_steps: 0 takes, for each stage, the power of two that needs the fewest rotations.
    """

    @exact
    def __init__(
        self,
        *matrices: Matrix | Mapping[int, Plaintext | ArrayLike],
        strategy: Strategy = "min_ks",
        baby_steps: int = 0,
    ) -> None:
        self.strategy = choose(strategy, STRATEGIES, "strategy")
        check_range("baby_steps", baby_steps, 0, 1 << 16)
        if not matrices:
            raise InputError("a linear transform needs at least one matrix")
        factors: list[Matrix] = []
        for matrix in matrices:
            period = factors[-1].slots if factors else 1
            factors.append(matrix if isinstance(matrix, Matrix) else Matrix.of(matrix, period=period))
        self._input_slots = factors[0].slots
        self._stages: list[Stage] = []
        self._left_rotated = 0
        merged = self.strategy == "min_ks"
        for matrix in _cancel_starts(factors) if merged else factors:
            self._left_rotated -= matrix.start * merged
            steps = self._baby_steps(len(self._stages)) or baby_steps
            self._stages.append(_stage(matrix, 0 if merged else matrix.start, self._left_rotated, steps))

    def _baby_steps(self, stage: int) -> int:
        """A subclass's own number for that stage, or 0."""
        return 0

    @property
    def levels(self) -> int:
        return len(self._stages)

    @exact
    def __call__(self, ev: Evaluator[P], a: Ciphertext[P], scale: Scale | None = None) -> Ciphertext[P]:
        """The transform of `a`, at `scale` or else the standard one. The stages share the change evenly."""
        ev.require_levels(a, self.levels, "a linear transform")
        if a.slots > self._input_slots:
            raise InputError(
                f"a transform of {self._input_slots} slots cannot take a ciphertext of {a.slots}"
            )
        return self._transform(ev, a, scale or ev.scheme.scale_at(a.level - self.levels))

    def _transform(
        self, ev: Evaluator[P], a: Ciphertext[P], scale: Scale, babies: Babies[P] | None = None
    ) -> Ciphertext[P]:
        """`babies` are those of the first stage, if they are at hand."""
        gain = (scale / a.scale) ** Fraction(1, self.levels)
        for stage in self._stages:
            product = ev.product_scale(a.level, a.scale * gain)
            babies = babies or self._babies(ev, stage, ev.rotate(ev.relinearize(a), stage.pre_rotation))
            a, babies = self._giants(ev, stage, partial(stage.inner, ev, babies, product)), None
        return ev.rotate(a, -self._left_rotated)

    def _babies(self, ev: Evaluator[P], stage: Stage, a: Ciphertext[P]) -> Babies[P]:
        used = stage.used
        if self.strategy == "baseline":
            return {i: ev.rotate(a, i * stage.stride) for i in used}
        return dict(enumerate(rotate_chain(ev, a, stage.stride, used[-1] + 1)))

    def _giants(self, ev: Evaluator[P], stage: Stage, inner: Callable[[int], Ciphertext[P]]) -> Ciphertext[P]:
        """The sum of each group's `inner` sum after its giant steps, rescaled."""
        step = stage.baby_steps * stage.stride
        if self.strategy == "baseline":
            return ev.rescale(reduce(ev.add, (ev.rotate(inner(j), j * step) for j in stage.groups)))
        terms = (inner(j) if j in stage.groups else None for j in range(max(stage.groups), -1, -1))
        return rotate_sum(ev, terms, step, rescale=True)
