"""A program as a series of steps, which are the places where its ciphertexts may be bootstrapped."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from typing import NamedTuple, TypeVar

from numpy.typing import ArrayLike

from ..base.arguments import exact
from ..golden.ckks.constants import Plaintext
from ..golden.ckks.scale import Scale
from .vectors import Value, VectorEvaluator

Results = TypeVar("Results", bound=Value | tuple[Value, ...])


class Use(Enum):
    """How a step takes its operands. Under a plan, the first three are alike: each may get a refreshed copy.

    Attributes:
        RESERVE: Without a plan, it bootstraps an operand that it would leave too low for that.
        LATEST: Without a plan, it takes a refreshed copy if there already is one.
        ANY: Without a plan, it takes them as they are.
        EXACT: Always as they are, since its caller may have read their levels and scales.
    """

    RESERVE = auto()
    LATEST = auto()
    ANY = auto()
    EXACT = auto()


class Step(NamedTuple):
    """One call of a session that takes or gives ciphertexts.

    Attributes:
        levels: What its operands must have left, as far as is known beforehand.
        fixed: Whether the level of its result is the same whatever theirs are.
        reach: How large it says that their values may be, where that is more than `he.bound`.
    """

    name: str
    use: Use
    levels: int = 0
    fixed: bool = False
    reach: float = 0


class SteppingEvaluator(VectorEvaluator):
    """Each of its operations is a call of `step`."""

    def step(self, step: Step, run: Callable[..., Results], *operands: Value) -> Results:
        """`run(*operands)`."""
        raise NotImplementedError

    def add(self, a: Value, b: Value) -> Value:
        return self.step(Step("add", Use.LATEST), super().add, a, b)

    def sub(self, a: Value, b: Value) -> Value:
        return self.step(Step("sub", Use.LATEST), super().sub, a, b)

    def negate(self, a: Value) -> Value:
        return self.step(Step("negate", Use.ANY), super().negate, a)

    def add_const(self, a: Value, value: complex) -> Value:
        return self.step(Step("add_const", Use.ANY), partial(super().add_const, value=value), a)

    def add_plain(self, a: Value, values: Plaintext | ArrayLike) -> Value:
        return self.step(Step("add_plain", Use.ANY), partial(super().add_plain, values=values), a)

    def multiply(self, a: Value, b: Value) -> Value:
        return self.step(Step("multiply", Use.RESERVE, 1), super().multiply, a, b)

    @exact
    def multiply_const(self, a: Value, value: complex) -> Value:
        step = Step("multiply_const", Use.RESERVE, 0 if isinstance(value, int) else 1)
        return self.step(step, partial(super().multiply_const, value=value), a)

    def multiply_plain(self, a: Value, values: Plaintext | ArrayLike) -> Value:
        step = Step("multiply_plain", Use.RESERVE, 1)
        return self.step(step, partial(super().multiply_plain, values=values), a)

    def multiply_i(self, a: Value) -> Value:
        return self.step(Step("multiply_i", Use.ANY), super().multiply_i, a)

    def conjugate(self, a: Value) -> Value:
        return self.step(Step("conjugate", Use.ANY), super().conjugate, a)

    @exact
    def rotate(self, a: Value, steps: int, *, plus: Value | None = None) -> Value:
        rotate = super().rotate
        if a.is_padded and steps % a.length:
            rotated = self.step(Step("rotate", Use.RESERVE, 1), partial(rotate, steps=steps), a)
            return self.add(rotated, plus) if plus else rotated
        operands = (a, plus) if plus else (a,)
        return self.step(Step("rotate", Use.ANY), lambda a, b=None: rotate(a, steps, plus=b), *operands)

    # Operations that leave levels and scales to the caller

    @exact
    def drop(self, a: Value, level: int) -> Value:
        return self.step(Step("drop", Use.EXACT, level, fixed=True), partial(super().drop, level=level), a)

    @exact
    def adjust(self, a: Value, level: int, scale: Scale | None = None) -> Value:
        step = Step("adjust", Use.EXACT, level + (scale is not None and a.level > level), fixed=True)
        return self.step(step, partial(super().adjust, level=level, scale=scale), a)

    def rescale(self, a: Value) -> Value:
        return self.step(Step("rescale", Use.EXACT, 1), super().rescale, a)

    def relinearize(self, a: Value) -> Value:
        return self.step(Step("relinearize", Use.EXACT), super().relinearize, a)

    def tensor(self, a: Value, b: Value, constant: float = 0) -> Value:
        return self.step(Step("tensor", Use.EXACT), partial(super().tensor, constant=constant), a, b)

    @exact
    def weighted_sum(self, terms: Sequence[tuple[Value, float]], scale: Scale) -> Value:
        total = partial(super().weighted_sum, terms, scale)
        return self.step(Step("weighted_sum", Use.EXACT), lambda *_: total(), *(a for a, _ in terms))

    @exact
    def plain_sum(self, terms: Sequence[tuple[Value, Plaintext | ArrayLike]], scale: Scale) -> Value:
        total = partial(super().plain_sum, terms, scale)
        return self.step(Step("plain_sum", Use.EXACT), lambda *_: total(), *(a for a, _ in terms))
