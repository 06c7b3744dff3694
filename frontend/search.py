"""Choosing the cheapest set of a program's values to bootstrap.

The search goes through the values once. A state is the levels of those that are still to be used, and the
price of the bootstrappings so far. One that is no cheaper than another and nowhere higher is dropped, which
loses nothing. Only where more than a fixed number remain are the least promising dropped too, so the time is
linear in the program's length, and the choice is the best one unless that happens.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

UNIT = 1 << 120
"""The price of a bootstrapping. Lesser concerns are priced far below it, and graver ones far above."""

# The states that are kept in a short program and in a long one, and the values in the longest short one.
_WIDE, _NARROW, _SHORT = 256, 32, 200

# A level that is left in a value is worth these shares of a bootstrapping. Each picks a part of the states.
_WORTHS = (1 / 32, 1 / 8, 1 / 4, 1)

_MOST = 127  # A level takes a byte of a state, with the top bit clear.


class Offer(NamedTuple):
    """A bootstrapping that takes a value at level `least` or above to `top`."""

    least: int
    top: int
    price: int


@dataclass(frozen=True)
class Node:
    """A value. Its level is `fixed`, or else `cost` below that of its lowest operand.

    Attributes:
        operands: Indices of earlier nodes.
        demand: The least level that each of them must have.
    """

    operands: tuple[int, ...]
    cost: int = 0
    demand: int = 0
    fixed: int | None = None
    offer: Offer | None = None

    def level(self, operands: Iterable[int]) -> int:
        return max(0, min(operands) - self.cost) if self.fixed is None else self.fixed

    def asks(self, level: int) -> int:
        """Of its operands, if it is to have `level` itself."""
        return max(self.demand, level + self.cost if self.fixed is None else 0)


def _levels(nodes: Sequence[Node], chosen: set[int] | None) -> tuple[list[int], list[int]]:
    """Each value's level before and after it is bootstrapped, if it is. None stands for all that can be."""
    before, after = [], []
    for index, node in enumerate(nodes):
        level, offer = node.level(after[u] for u in node.operands), node.offer
        before.append(level)
        is_raised = offer and offer.least <= level < offer.top and (chosen is None or index in chosen)
        after.append(offer.top if offer and is_raised else level)
    return before, after


def _order(nodes: Sequence[Node]) -> Iterator[int]:
    """Depth first, so that independent parts follow one another and few values wait at a time."""
    depths: list[int] = []
    for node in nodes:
        depths.append(1 + max((depths[u] for u in node.operands), default=0))
    used, seen = {u for node in nodes for u in node.operands}, set[int]()
    stack = [(index, False) for index in reversed(range(len(nodes))) if index not in used]
    while stack:
        index, is_ready = stack.pop()
        if is_ready:
            yield index
        elif index not in seen:
            seen.add(index)
            stack.append((index, True))
            stack += [(u, False) for u in sorted(nodes[index].operands, key=depths.__getitem__)]


# By their levels: the price, and the bootstrapped values as nested pairs of the last and those before it.
_States = dict[int, tuple[int, Any]]


class _Search:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes, self._width = nodes, _WIDE if len(nodes) <= _SHORT else _NARROW
        self._states: _States = {0: (0, None)}
        self._shifts: dict[int, int] = {}
        self._free: list[int] = []
        self._bytes = 0

        # `enough` is the level at which nothing after a value needs bootstrapping. `after` and `before` are
        # the least, after and before its own, with which the program can still be finished. What no choice
        # can give is not asked for, so that there always is a state left.
        _, highest = _levels(nodes, None)
        self._enough, self._after, self._before = ([0] * len(nodes) for _ in range(3))
        for index, node in reversed(list(enumerate(nodes))):
            least = self._after[index] = min(self._after[index], highest[index])
            if node.offer and least <= node.offer.top:
                least = min(least, node.offer.least)
            self._before[index] = least
            for u in node.operands:
                self._enough[u] = min(_MOST, max(self._enough[u], node.asks(self._enough[index])))
                self._after[u] = max(self._after[u], node.asks(least))

    def run(self) -> set[int]:
        uses, decided = Counter(u for node in self._nodes for u in set(node.operands)), set[int]()
        for index in _order(self._nodes):
            operands = sorted(set(self._nodes[index].operands))
            for u in operands:
                if u not in decided:
                    decided.add(u)
                    self._decide(u)
            uses.subtract(operands)
            self._compute(index, [u for u in operands if not uses[u]], is_used=uses[index] > 0)
        chosen, (_, history) = set[int](), min(self._states.values(), key=lambda state: state[0])
        while history:
            index, history = history
            chosen.add(index)
        return chosen

    def _decide(self, index: int) -> None:
        """Bootstrap a value or not. Of two choices that are otherwise alike, the later one is the cheaper."""
        offer, shift, states = self._nodes[index].offer, self._shifts[index], []
        if offer is None:
            return
        top = min(offer.top, self._enough[index])
        for levels, (price, history) in self._states.items():
            level = levels >> shift & _MOST
            if level >= self._after[index]:
                states.append((levels, price, history))
            if offer.least <= level < top and top >= self._after[index]:
                states.append(
                    (levels + (top - level << shift), price + offer.price + level, (index, history))
                )
        self._keep(states)

    def _compute(self, index: int, finished: list[int], *, is_used: bool) -> None:
        node, states = self._nodes[index], []
        sources = [self._shifts[u] for u in node.operands]
        cleared = ~sum(_MOST << self._shifts[u] for u in finished)
        self._free += map(self._shifts.pop, finished)
        if is_used and not self._free:
            self._free.append(8 * self._bytes)
            self._bytes += 1
        shift = self._shifts.setdefault(index, self._free.pop()) if is_used else 0
        for levels, (price, history) in self._states.items():
            level = min(node.level(levels >> source & _MOST for source in sources), self._enough[index])
            states.append((levels & cleared | level << shift, price, history))
        self._keep(states)

    def _keep(self, states: list[tuple[int, int, Any]]) -> None:
        if len(states) > 1:
            totals = {levels: sum(levels.to_bytes(self._bytes)) for levels, _, _ in states}
            tops = int.from_bytes(b"\x80" * self._bytes)
            kept, raised = [], list[int]()
            for state in sorted(states, key=lambda state: (state[1], -totals[state[0]])):
                # A byte of the difference keeps its top bit if the kept state's level there is no lower.
                if not any((other - state[0]) & tops == tops for other in raised):
                    kept.append(state)
                    raised.append(state[0] | tops)
            states = kept
            if len(kept) > self._width:
                ranks = (sorted(kept, key=lambda s: s[1] / UNIT - worth * totals[s[0]]) for worth in _WORTHS)
                states = [state for rank in list(ranks) for state in rank[: self._width // len(_WORTHS)]]
        self._states = {levels: (price, history) for levels, price, history in states}


def cheapest(nodes: Sequence[Node]) -> set[int]:
    """The nodes to bootstrap, so that every demand that can be met is."""
    return _Search(nodes).run()


def takers(nodes: Sequence[Node], chosen: set[int]) -> dict[int, list[int]]:
    """For each chosen node, those that need its refreshed copy, in order. The others do with the original."""
    (before, _), asked = _levels(nodes, chosen), [0] * len(nodes)
    found: dict[int, list[int]] = {}
    for index, node in reversed(list(enumerate(nodes))):
        level = node.asks(max(asked[index], node.offer.least if node.offer and index in found else 0))
        for u in set(node.operands):
            if u in chosen and level > before[u]:
                found.setdefault(u, []).append(index)
            else:
                asked[u] = max(asked[u], level)
    return {index: users[::-1] for index, users in found.items()}
