"""The slots of one memory, given out in any order without the risk of a deadlock."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable, Sequence

from ...arch.encoding import slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from .tasks import Place, Slot, Stay, Task

# The shares of a memory that a task may not take out of its turn.
_SCRATCHPAD_RESERVE = 0.06
_REGISTER_RESERVE = 0.5


def _busy(slot: Slot) -> int:
    return slot.busy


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

    def expect(self, claims: Sequence[tuple[int, int]]) -> None:
        """(position, spare slots) of each task that writes here, in order."""
        self._claims = [-position for position, _ in reversed(claims)]
        self._spare = [spare for _, spare in reversed(claims)]

    def admits(self, position: int, count: int, freed: int) -> bool:
        """Whether the task at `position` may take `count` slots now, if it also frees some.

        A task that overtakes others leaves a slot more for each, up to a reserve. They need those to overlap
        among themselves.
        """
        if len(self.free) < count:
            return False
        if count <= freed or self._claims[-1] == -position:
            return True
        overtaken = self._spare[bisect_left(self._claims, -position) + 1 :]
        return min(overtaken) >= count - freed + min(len(overtaken), self._reserve)

    def writable(self, count: int, writes: int) -> int:
        """The first issue of an instruction that starts to write `count` slots `writes` cycles later."""
        return max(slot.busy - writes * (slot.transfer < 0) for slot in self.free[:count])

    def take(self, position: int, count: int) -> list[Slot]:
        index = bisect_left(self._claims, -position)
        del self._claims[index]
        self._spare[index:] = [spare - count for spare in self._spare[index + 1 :]]
        slots = self.free[:count]
        del self.free[:count]
        return slots

    def release(self, slot: Slot, planned: int) -> None:
        """Free a slot that the order frees after the task at position `planned`."""
        insort(self.free, slot, key=_busy)
        if self._claims and self._claims[-1] >= -planned:
            index = bisect_left(self._claims, -planned)
            self._spare[index:] = [spare + 1 for spare in self._spare[index:]]


def pools_for(machine: Machine, tasks: Sequence[Task], resident: Iterable[Stay]) -> dict[Place, Pool]:
    """The pool of every memory. The `resident` limbs get their slots at once."""
    pools, spare = {}, Counter[Place]()
    for memory, size in slot_counts(machine).items():
        share = _SCRATCHPAD_RESERVE if memory == Memory.SCRATCHPAD else _REGISTER_RESERVE
        for cluster in range(machine.clusters):
            pools[cluster, memory], spare[cluster, memory] = Pool(size, int(size * share)), size
    for stay in resident:
        stay.slot = pools[stay.place].free.pop()
        spare[stay.place] -= 1
    claims: dict[Place, list[tuple[int, int]]] = {place: [] for place in pools}
    for task in tasks:
        for stay in task.targets:
            spare[stay.place] -= 1
        for place in {stay.place for stay in task.targets}:
            claims[place].append((task.position, spare[place]))
        for stay in (*task.sources.values(), *task.targets):
            spare[stay.place] += not stay.readers or stay.readers[-1] is task
    for place, pool in pools.items():
        pool.expect(claims[place])
    return pools
