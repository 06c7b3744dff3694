"""The slots of one memory, given out in any order without the risk of a deadlock."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from operator import attrgetter

from ...arch.isa import Memory
from .tasks import Place, Slot, Stay, Task

# The shares of a memory that a task may not take out of its turn.
_SCRATCHPAD_RESERVE = 0.06
_REGISTER_RESERVE = 0.5

# A large RF (NoC) is used only this far beyond what the order needs. With more, BConv runs ahead and its
# results crowd out more urgent ones from RF (Coeff).
_SPARE_CHUNKS = 10
_LEAST_CHUNKS = 48

_BUSY = attrgetter("busy")


class Pool:
    """It knows how many slots would be spare after each task to come, if those ran in their order.

    A task may take slots before its turn only if every earlier task is left enough. The oldest task can
    then always run, which is the banker's algorithm.

    Attributes:
        free: In the order of the cycles from which they can be used.
    """

    def __init__(self, size: int, reserve: int) -> None:
        self.free = [Slot(number) for number in range(size)]
        self._reserve = reserve
        # Negated positions and their spare slots. The next task is last, where lists are cheap to change.
        self._claims: list[int] = []
        self._spare: list[int] = []
        self._tightest = 0  # The index of the one that last caused a refusal, and will most likely again.

    def expect(self, claims: dict[int, int]) -> None:
        """The spare slots after each task that writes here, by position and in order."""
        self._claims = [-position for position in reversed(claims)]
        self._spare = list(reversed(claims.values()))

    def admits(self, position: int, count: int, operands: Iterable[Stay]) -> bool:
        """Whether the task at `position`, which has those `operands` here, may take `count` slots now.

        A task that overtakes others leaves a slot more for each, up to a reserve. They need those to overlap
        among themselves.
        """
        claims, spare, tightest = self._claims, self._spare, self._tightest
        if len(self.free) < count:
            return False
        if claims[-1] == -position:
            return True
        for stay in operands:
            count -= stay.unread == 1
        if count <= 0:
            return True
        first = bisect_left(claims, -position) + 1
        overtaken = len(spare) - first
        count += overtaken if overtaken < self._reserve else self._reserve
        if 0 <= tightest - first < overtaken and spare[tightest] < count:
            return False
        if (least := min(spare[first:])) < count:
            self._tightest = spare.index(least, first)
        return least >= count

    def take(self, position: int, stays: Sequence[Stay]) -> None:
        if self._claims[-1] == -position:
            del self._claims[-1], self._spare[-1]
        else:
            index = bisect_left(self._claims, -position)
            del self._claims[index], self._spare[index]
            self._tightest -= index < self._tightest
            self._add(index, -len(stays))
        for stay in stays:
            stay.slot = self.free.pop(0)

    def release(self, slot: Slot, planned: int) -> None:
        """Free a slot that the order frees after the task at position `planned`."""
        insort(self.free, slot, key=_BUSY)
        if self._claims and self._claims[-1] >= -planned:
            self._add(bisect_left(self._claims, -planned), 1)

    def _add(self, first: int, count: int) -> None:
        spare = self._spare
        for index in range(first, len(spare)):
            spare[index] += count


def pools_for(places: Iterable[Place], tasks: Sequence[Task], resident: Iterable[Stay]) -> dict[Place, Pool]:
    """The pool of every memory. The `resident` limbs get their slots at once."""
    resident, spare = list(resident), {place: place.size for place in places}
    for stay in resident:
        spare[stay.place] -= 1
    claims: dict[Place, dict[int, int]] = {place: {} for place in spare}
    for task in tasks:
        for stay in task.targets:
            claims[stay.place][task.position] = spare[stay.place] = spare[stay.place] - 1
        for stay in task.targets:
            if not stay.readers:
                spare[stay.place] += 1
        for stay in task.sources.values():
            if stay.readers[-1] is task:
                spare[stay.place] += 1
    pools: dict[Place, Pool] = {}
    for place, after in claims.items():
        unused = 0
        if place.memory == Memory.NOC:
            unused = max(0, min(min(after.values(), default=0) - _SPARE_CHUNKS, place.size - _LEAST_CHUNKS))
        share = _SCRATCHPAD_RESERVE if place.memory == Memory.SCRATCHPAD else _REGISTER_RESERVE
        pools[place] = Pool(place.size - unused, int((place.size - unused) * share))
        pools[place].expect({position: slots - unused for position, slots in after.items()})
    for stay in resident:
        stay.slot = pools[stay.place].free.pop()
    return pools
