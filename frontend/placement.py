"""Bootstrapping a running program's ciphertexts: where a plan says, or else one operand at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

from ..base.source import Line, on_behalf_of
from ..golden.circuits.bootstrap import Bootstrapper
from .identity import ByIdentity
from .steps import Results, Step, Use
from .vectors import Value

Place = tuple[int, int]
"""The number of a step, and the position of one of its operands or results."""


@dataclass(frozen=True)
class Plan:
    """Where one program bootstraps. It holds for as long as the program takes the steps that it names.

    Attributes:
        operands: The bound for each operand that gives way to its refreshed copy.
        results: The bound for each result that is refreshed at once, and the line that needs it so.
    """

    steps: Sequence[str]
    operands: Mapping[Place, float]
    results: Mapping[Place, tuple[float, Line | None]]


class Refresher(Protocol):
    """The session, as far as placing needs it."""

    automatic: bool
    bound: float

    def bootstrapper(self, slots: int | None = None, bound: float = 1) -> Bootstrapper: ...

    def refresh(self, a: Value, bound: float) -> Value: ...


def each(results: Results, function: Callable[[int, Value], Value]) -> Results:
    """`results` in the same form, with `function` of its position and itself in the place of each."""
    if isinstance(results, tuple):
        return cast(Results, tuple(function(position, a) for position, a in enumerate(results)))
    return cast(Results, function(0, results))


class Placer:
    """Is shown each step of one run. A ciphertext is bootstrapped once, however often it is used."""

    def __init__(self, he: Refresher, plan: Plan | None = None) -> None:
        self._he, self._plan = he, plan
        self._copies = ByIdentity[Value]()
        self._number = -1

    def operands(self, step: Step, operands: Sequence[Value], *, nested: bool) -> Sequence[Value]:
        """What the step is to work on. One that is `nested` in another is not counted."""
        if not nested:
            self._number += 1
            if self._plan and step.name not in self._plan.steps[self._number : self._number + 1]:
                self._plan = None
        if self._plan is None:
            return [self._by_rule(step, a) for a in operands]
        if nested:
            return operands
        bounds = (self._plan.operands.get((self._number, position)) for position in range(len(operands)))
        return [self._refreshed(a, bound) if bound else a for a, bound in zip(operands, bounds, strict=True)]

    def results(self, results: Results) -> Results:
        """What the program is to get from the step that has just run."""
        planned = self._plan.results if self._plan else {}

        def given(position: int, a: Value) -> Value:
            if (self._number, position) not in planned:
                return a
            bound, line = planned[self._number, position]
            with on_behalf_of(line):
                return self._refreshed(a, bound)

        return each(results, given) if planned else results

    def _refreshed(self, a: Value, bound: float) -> Value:
        if a not in self._copies:
            limits = self._he.bootstrapper(a.slots, bound)
            if not limits.input_level <= a.level < limits.output_level:
                return a
            self._copies[a] = self._he.refresh(a, bound)
        return self._copies[a]

    def _by_rule(self, step: Step, a: Value) -> Value:
        if step.use in (Use.ANY, Use.EXACT):
            return a
        if a in self._copies:
            return self._copies[a]
        he = self._he
        if step.use is Use.LATEST or not he.automatic:
            return a
        has_levels = a.level >= he.bootstrapper(a.slots, he.bound).input_level + step.levels
        return a if has_levels else self._refreshed(a, max(he.bound, step.reach))
