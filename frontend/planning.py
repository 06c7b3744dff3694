"""Looking ahead: dry runs of a program, which find where it had best bootstrap.

The first run bootstraps one operand at a time, and notes how each value's level follows from the others'. A
cheaper choice is then rehearsed, because a program may read levels and act on them, and is taken only if the
program stays the same under it. So looking ahead never adds a bootstrapping to a program that runs without.
"""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from enum import Enum, auto

from ..base.errors import InputError
from ..golden.ckks.params import Scheme
from .outline import Outline, OutlineSession, Strayed
from .placement import Plan
from .search import UNIT, Node, Offer, cheapest, takers
from .session import Options, Session

# Prices, in the order of what matters. The search adds the level, which is the least concern. A value out of
# range is avoided at any price in a program that works without a plan, and otherwise where that is free.
_BREAKS_THE_PROGRAM, _OUT_OF_RANGE, _A_SLOT = UNIT << 40, UNIT >> 24, UNIT >> 80


def unheard() -> AbstractContextManager[object]:
    """Drops what a dry run prints. Only one thread may, since two could leave stdout swapped for good."""
    return (
        redirect_stdout(io.StringIO())
        if threading.current_thread() is threading.main_thread()
        else nullcontext()
    )


class _End(Enum):
    FINISHED = auto()
    REFUSED = auto()
    FAILED = auto()


@dataclass
class _Planner:
    function: Callable[[Session], object]
    scheme: Scheme
    options: Options
    seed: int

    def run(self, outline: Outline, plan: Plan | None = None, *, eager: bool = False) -> _End:
        """Whatever the program prints or raises, it will again when it really runs."""
        try:
            session = OutlineSession(self.scheme, self.options, self.seed, outline, eager=eager)
            session.follow(plan)
            with unheard():
                self.function(session)
        except InputError:
            return _End.REFUSED
        except (Exception, SystemExit, Strayed):
            return _End.FAILED
        return _End.FINISHED

    def plan(self) -> Plan | None:
        outline = Outline(self.scheme)
        end = self.run(outline)
        if end is _End.FAILED or (end is _End.FINISHED and not outline.refreshed):
            return None
        if end is _End.REFUSED:
            return self._rescue(outline)
        penalty = (
            _OUT_OF_RANGE if any(map(outline.is_out_of_range, outline.refreshed)) else _BREAKS_THE_PROGRAM
        )
        nodes = _nodes(outline, penalty)
        users = takers(nodes, cheapest(nodes))
        new, old = (sum(_price(outline, i, penalty) for i in chosen) for chosen in (users, outline.refreshed))
        if new >= old:
            return None
        return next((p for p in _plans(outline, users) if self._holds(p, outline)), None)

    def _rescue(self, refused: Outline) -> Plan | None:
        """For a program that may have run out of levels. Bootstrapping every value shows the rest of it."""
        outline = Outline(self.scheme, like=refused.steps)
        end = self.run(outline, eager=True)
        if end is _End.FAILED or len(outline.steps) <= len(refused.steps) - (end is _End.FINISHED):
            return None
        nodes = _nodes(outline, _OUT_OF_RANGE)
        plans = list(_plans(outline, takers(nodes, cheapest(nodes))))
        return next((plan for plan in plans if self._holds(plan, outline)), plans[-1])

    def _holds(self, plan: Plan, outline: Outline) -> bool:
        rehearsal = Outline(self.scheme, like=outline.steps, samples=False)
        return (
            self.run(rehearsal, plan) is _End.FINISHED
            and rehearsal.steps == outline.steps
            and rehearsal.count <= outline.count
            and rehearsal.irregular <= outline.irregular
        )


def _price(outline: Outline, index: int, out_of_range: int) -> int:
    return UNIT + out_of_range * outline.is_out_of_range(index) + _A_SLOT * outline.entries[index].slots


def _nodes(outline: Outline, out_of_range: int) -> list[Node]:
    nodes = []
    for index, entry in enumerate(outline.entries):
        node = entry.node
        if entry.may_be_refreshed:
            limits = outline.limits(entry.slots)
            price = _price(outline, index, out_of_range)
            node = replace(node, offer=Offer(limits.input_level, limits.output_level, price))
        nodes.append(node)
    return nodes


def _plans(outline: Outline, users: dict[int, list[int]]) -> Iterator[Plan]:
    """First the one that bootstraps a value when it is needed, and then the one that does when it is made.

    Under the second, every level that the program reads is the level that it then computes with.
    """
    for at_once in (False, True):
        operands, results = {}, {}
        for index, needy in users.items():
            entry = outline.entries[index]
            if entry.place and (at_once or entry.is_pinned):
                results[entry.place] = entry.bound, outline.entries[needy[0]].line
                continue
            for user in (outline.entries[user] for user in needy):
                positions = (position for position, u in enumerate(user.node.operands) if u == index)
                operands |= {(user.step, position): entry.bound for position in positions}
        yield Plan(outline.steps, operands, results)


def plan_for(
    function: Callable[[Session], object], scheme: Scheme, options: Options, seed: int
) -> Plan | None:
    """None where bootstrapping one operand at a time is as good."""
    return _Planner(function, scheme, options, seed).plan() if scheme.bootstrap else None
