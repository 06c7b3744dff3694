"""A dry run of a program, which notes how each value's level follows from those of its operands."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, cast

import numpy as np

from ..base.source import Line, current_line
from ..golden.circuits.bootstrap import Bootstrapper
from ..golden.circuits.dense import padded
from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.counting import DryRun
from ..golden.ckks.encoding import Slots
from ..golden.ckks.evaluator import ROUNDING_SLACK_BITS
from ..golden.ckks.guard import room_bits
from ..golden.ckks.params import Scheme
from ..golden.ckks.primary import Primary
from ..golden.ring.bases import Moduli
from .identity import ByIdentity
from .placement import Place, each
from .search import Node
from .session import Options, Session
from .steps import Results, Step, Use
from .vectors import Value
from .witness import SampleWitness

# A longer program is not planned. It is past what the compiler and the cycle model take.
_MAX_STEPS, _MAX_CALLS = 500_000, 2_000_000


class Strayed(BaseException):
    """A dry run is too long, or does not take the steps that it should. No program catches this."""


@dataclass
class Entry:
    """A value, or a step that only asks for levels.

    Attributes:
        place: Where a step gave it, unless the program made it in some other way.
        is_regular: Whether it is a finished result, at about the standard scale.
        is_pinned: Whether a step takes it exactly as it is, so that it can only be refreshed at once.
        bound: The largest that is stated where it is used.
        size: Of the largest part of a slot, on the program's own values. NaN if that is unknown.
    """

    node: Node
    step: int
    line: Line | None
    place: Place | None = None
    slots: int = 0
    is_regular: bool = False
    is_pinned: bool = False
    bound: float = 0
    size: float = math.nan

    @property
    def may_be_refreshed(self) -> bool:
        return self.is_regular and self.bound > 0 and (self.place is not None or not self.is_pinned)


@dataclass
class Outline:
    """What one dry run found.

    Attributes:
        like: The steps with which it has to begin.
        samples: Whether to follow the values that the program gives for its inputs.
        refreshed: The entries that were bootstrapped without being asked to.
        count: Of all bootstrappings.
        irregular: The results that are not at their level's standard scale.
    """

    scheme: Scheme
    like: Sequence[str] = ()
    samples: bool = True
    steps: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    refreshed: list[int] = field(default_factory=list)
    count: int = 0
    irregular: set[Place] = field(default_factory=set)
    sizes: dict[tuple[Line | None, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.limits = cache(lambda slots: Bootstrapper(self.scheme, slots))

    def is_out_of_range(self, index: int) -> bool:
        """Where its size is unknown, that of earlier values from the same line stands in."""
        entry = self.entries[index]
        size = (
            self.sizes.get((entry.line, self.steps[entry.step]), 0) if math.isnan(entry.size) else entry.size
        )
        return size > entry.bound * (1 + 1e-4)


@dataclass(eq=False)
class _Shape:
    """A polynomial without its words, and the entries that it was made from."""

    moduli: Moduli
    origins: frozenset[int] = frozenset()


def _pair(scheme: Scheme, level: int) -> tuple[_Shape, ...]:
    return tuple(_Shape(scheme.q[: level + 1]) for _ in range(2))


class _Shapes:
    """`Primary` on those, and the `Host` of the session that runs on it."""

    witness = None

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._dry, self._calls = scheme, DryRun(), 0
        self.scope = self._dry.scope
        self.is_tracing = True

    def __getattr__(self, function: str) -> Callable[..., _Shape]:
        shape_of = getattr(self._dry, function)

        def call(*arguments: Any) -> _Shape:
            self._calls += 1
            if self._calls > _MAX_CALLS:
                raise Strayed
            result = _Shape(shape_of(*arguments).moduli)
            if self.is_tracing:
                parts = (part for a in arguments for part in (a if isinstance(a, list) else [a]))
                result.origins = result.origins.union(*(a.origins for a in parts if isinstance(a, _Shape)))
            return result

        setattr(self, function, call)
        return call

    def input(self, name: str, values: Slots, level: int) -> Value:
        return Ciphertext(_pair(self._scheme, level), self._scheme.scale_at(level), len(values), self._scheme)

    def given(self, name: str, a: Value) -> Value:
        return _copy(a)

    def output(self, name: str, value: Value, expected: Slots | None) -> None:
        pass


def _copy(a: Value) -> Value:
    return replace(a, polys=tuple(_Shape(a.moduli) for _ in a.polys))


class OutlineSession(Session):
    """Fills in `outline`. If `eager`, it bootstraps every value that it can."""

    def __init__(self, scheme: Scheme, options: Options, seed: int, outline: Outline, *, eager: bool) -> None:
        self._shapes = _Shapes(scheme)
        super().__init__(scheme, cast(Primary[Any], self._shapes), self._shapes, options, seed)
        self._outline, self._eager = outline, eager
        self._samples = SampleWitness(self.guard)
        self.guard.witness = self._samples if outline.samples else None
        self.guard.on_bootstrap = self._count
        self._indices, self._levels = ByIdentity[int](), list[int]()
        self._blocks: dict[tuple[Any, ...], tuple[object, Any, int]] = {}
        # The values inside a circuit that was called directly, each with the levels still to be taken.
        self._circuit: dict[int, int] = {}
        self._rooms = [room_bits(scheme.q[: level + 1]) - 1 for level in range(scheme.max_level + 1)]

        # Bootstrapping may start on primes that are too narrow for a program's own products.
        limits = outline.limits(1)
        enough = scheme.scale_at(limits.output_level).bits - ROUNDING_SLACK_BITS
        narrow = [level for level in range(limits.input_level) if scheme.scale_at(level).bits < enough]
        self._lowest = max(narrow, default=-1) + 1

    def _count(self, _: Bootstrapper) -> None:
        self._outline.count += 1

    def _enter(self, name: str, message: Slots | None, length: int | None, level: int | None) -> Value:
        a = super()._enter(name, message, length, level)
        if message is not None and len(message) == a.length:
            self._samples.assume(a, padded(message))
        return a

    def _call_block(self, block: Callable[..., Results], operands: tuple[Value, ...]) -> Results:
        if isinstance(block, Bootstrapper) and operands[0].level >= block.input_level:
            self._count(block)
            (a,), level = operands, block.output_level
            result = replace(a, polys=_pair(self.scheme, level), scale=self.scheme.scale_at(level))
            if (message := self._samples.message(a)) is not None:
                self._samples.assume(result, message)
            return cast(Results, result)
        key = id(block), *((len(a.polys), a.level, a.scale, a.length) for a in operands)
        if key not in self._blocks or self.guard.witness:
            count, results = self._outline.count, super()._call_block(block, operands)
            self._blocks[key] = block, each(results, lambda _, a: _copy(a)), self._outline.count - count
            return cast(Results, results)
        _, results, count = self._blocks[key]
        self._outline.count += count
        return cast(Results, each(results, lambda _, a: _copy(a)))

    def refresh(self, a: Value, bound: float) -> Value:
        result = super().refresh(a, bound)
        if a in self._indices:
            self._indices[result] = index = self._indices[a]
            self._outline.refreshed.append(index)
            result.polys[0].origins = frozenset([index])
        return result

    def step(self, step: Step, run: Callable[..., Results], *operands: Value) -> Results:
        if self.is_inside or not all(isinstance(a, Ciphertext) for a in operands):
            return super().step(step, run, *operands)
        outline, number = self._outline, len(self._outline.steps)
        if number > _MAX_STEPS or (number < len(outline.like) and outline.like[number] != step.name):
            raise Strayed
        outline.steps.append(step.name)
        sources = tuple(map(self._index_of, operands))
        for entry in (outline.entries[index] for index in sources):
            entry.is_pinned |= step.use is Use.EXACT or not self.automatic
            entry.bound = max(entry.bound, self.bound, step.reach)

        def noted(*taken: Value) -> Results:
            count, results = outline.count, run(*taken)
            stated = step if outline.count == count or step.fixed else self._bootstrapping(step, taken)
            return each(results, lambda position, a: self._note(stated, sources, taken, position, a))

        self._shapes.is_tracing = False
        try:
            return super().step(step, noted, *operands)
        finally:
            self._shapes.is_tracing = True

    def _bootstrapping(self, step: Step, taken: Sequence[Value]) -> Step:
        """A block that bootstraps inside, in a way of which only this one case is known."""
        return step._replace(fixed=True, levels=min((a.level for a in taken), default=0))

    def _add(self, node: Node, level: int = 0, **fields: Any) -> int:
        entries = self._outline.entries
        entries.append(Entry(node, len(self._outline.steps) - 1, current_line(), **fields))
        self._levels.append(level)
        return len(entries) - 1

    def _index_of(self, a: Value) -> int:
        """A value that no step gave is another view of one, or comes from the primary functions directly."""
        if a not in self._indices:
            origins = tuple(sorted(getattr(a.polys[0], "origins", ())))
            cost = min((self._levels[index] for index in origins), default=-1) - a.level
            for entry in (self._outline.entries[index] for index in origins):
                entry.is_pinned, entry.bound = True, max(entry.bound, self.bound)
            node = Node(origins, cost, cost)
            if cost < 0:
                node = Node(origins, demand=self._outline.limits(a.slots).input_level, fixed=a.level)
            self._indices[a] = self._describe(self._add(node, a.level), a)
        return self._indices[a]

    def _describe(self, index: int, a: Value) -> int:
        outline = self._outline
        entry, standard = outline.entries[index], self.scheme.scale_at(a.level)
        if lefts := [self._circuit[u] - entry.node.cost for u in entry.node.operands if u in self._circuit]:
            if min(lefts) > 0:
                self._circuit[index] = min(lefts)
            else:
                self._circuit = {}
        entry.slots, entry.size = a.slots, self._samples.size(a)
        entry.is_regular = (
            len(a.polys) == 2
            and abs(a.scale.bits - standard.bits) <= ROUNDING_SLACK_BITS
            and index not in self._circuit
        )
        site = entry.line, outline.steps[-1]
        if entry.size > outline.sizes.get(site, 0):
            outline.sizes[site] = entry.size
        return index

    def _note(
        self, step: Step, sources: tuple[int, ...], taken: Sequence[Value], position: int, a: Value
    ) -> Value:
        outline = self._outline
        if any(a is operand for operand in taken):
            self._note_request(step, sources, a)
            return a
        if step.fixed or not taken:
            node = Node(sources, demand=step.levels, fixed=a.level)
        else:
            # Where operands differ in level, the lowest may not be the one that goes through all the levels.
            cost = min(operand.level for operand in taken) - a.level
            cost = max(cost, step.levels) if len(taken) > 1 else cost
            node = Node(sources, cost, max(step.levels, cost + self._floor(a, cost)))
        place = len(outline.steps) - 1, position
        index = self._describe(self._add(node, a.level, place=place if self.automatic else None), a)
        self._indices[a] = index
        if a.scale != self.scheme.scale_at(a.level):
            outline.irregular.add(place)
        if not a.polys[0].origins:
            a.polys[0].origins = frozenset([index])
        if self._eager and self.automatic and outline.entries[index].is_regular:
            limits = outline.limits(a.slots)
            if limits.input_level <= a.level < limits.output_level:
                self._levels[index] = limits.output_level
                return self.refresh(a, 1)
        return a

    def _note_request(self, step: Step, sources: tuple[int, ...], a: Value) -> None:
        """A step that gave its operand back may have asked for levels."""
        demand = step.levels
        if step.name == "require_levels":
            self._circuit = {sources[0]: demand}
        elif demand and self.automatic:
            limits = self._outline.limits(a.slots)
            demand = min(limits.input_level + demand, limits.output_level)
        else:
            return
        self._add(Node(sources, demand=demand, fixed=0))

    def _floor(self, a: Value, cost: int) -> int:
        """The lowest level that holds a product of two values within the bound, and `a` as it was seen."""
        bits = a.scale.bits + math.log2(np.nanmax([1, float(self.bound) ** 2, 2 * self._samples.size(a)]))
        level = next((level for level, room in enumerate(self._rooms) if room > bits), a.level)
        if cost and self.automatic:
            level = max(level, self._lowest)
        return min(level, self._outline.limits(1).input_level)
