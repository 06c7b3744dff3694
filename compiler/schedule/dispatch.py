"""A cycle for every task: list scheduling, from one event to the next.

Whenever a unit is free, it starts the most urgent task whose operands, ports and slots are at hand. So work
from further on in the order fills the gaps that the oldest work leaves.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import count

from ...arch import isa
from ...arch.isa import Memory
from ...arch.machine import Machine
from .booking import NEVER, Booking, Needs, Unit
from .slots import Pool, pools_for
from .tasks import Stay, Task

# How far beyond the oldest task that has not issued another may be, and how far a load.
_HORIZON = 1500
_LOAD_HORIZON = 16_000

# A task moves up a place in the order for so many limbs' time of the longest chain that hangs on it.
_LIMBS_PER_PLACE = 1 / 8

# The tasks that a free unit looks at, and those that ask again when a memory has changed.
_TRIES = 6
_WOKEN = 3

_FIRST = 1e15
_Entry = tuple[float, int, Needs]
"""A task's rank, its position and its needs."""


def _prerequisites(tasks: Sequence[Task]) -> list[set[Task]]:
    """What must issue before each task.

    A result would wait in its register file for its reader's other operands, and take the slot from work
    that could go on. So it is not begun before the latest of those operands that precedes it.
    """
    writers = [[stay.writer for stay in task.sources.values() if stay.writer] for task in tasks]
    needed = [{*task.after, *others} for task, others in zip(tasks, writers, strict=True)]
    for task in tasks:
        for stay in task.targets:
            if stay.place[1] == Memory.EVAL and stay.readers:
                others = [w for w in writers[stay.readers[0].position] if w.position < task.position]
                if others:
                    needed[task.position].add(max(others, key=lambda other: other.position))
    return needed


class Dispatcher:
    """`resident` is what the scratchpad holds at the start."""

    def __init__(self, machine: Machine, tasks: Sequence[Task], resident: Iterable[Stay] = ()) -> None:
        self._tasks, self._pools = tasks, pools_for(machine, tasks, resident)
        self.booking = Booking(machine, self._pools)
        needed = _prerequisites(tasks)
        self._missing = list(map(len, needed))
        self._followers: list[list[int]] = [[] for _ in tasks]
        for position, prerequisites in enumerate(needed):
            for task in prerequisites:
                self._followers[task.position].append(position)
        self._ranks = self._rank(machine.rows)
        self._done = [False] * (len(tasks) + 1)
        self._oldest = self._now = 0
        # Only loads may issue among the tasks that fill the tables, or before `_set_up_end`.
        self._set_up = 1 + max(
            (t.position for t in tasks if t.node.kind in (isa.Prime, isa.Table)), default=-1
        )
        self._set_up_end = 0
        self._beyond: tuple[list[int], list[int]] = [], []
        self._events: list[tuple[int, float, int, Unit | _Entry]] = []
        self._serials = count()
        self._refused: defaultdict[Pool, list[tuple[int, _Entry]]] = defaultdict(list)

    def _rank(self, rows: int) -> list[float]:
        """The lower, the more urgent. Transfers go first, since they take no unit from anything else."""
        tails, ranks = [0] * len(self._tasks), []
        for task in reversed(self._tasks):
            tail = max(
                [tails[reader.position] for stay in task.targets for reader in stay.readers], default=0
            )
            tails[task.position] = tail = tail + self.booking.shape_of(task.node)[1].end
            transfer = task.node.kind in (isa.Load, isa.Store)
            ranks.append(task.position - (_FIRST if transfer else tail / (rows * _LIMBS_PER_PLACE)))
        return ranks[::-1]

    def run(self) -> Booking:
        for position, missing in enumerate(self._missing):
            if not missing:
                self._enable(position)
        while self._events:
            cycle, _, _, event = heappop(self._events)
            self._now = max(self._now, cycle)
            if not isinstance(event, Unit):
                self._line_up(event)
            elif event.alarm == cycle:
                event.alarm = NEVER
                self._serve(event)
        assert self._oldest == len(self._tasks), "the oldest task can always run"
        return self.booking

    def _horizon(self, is_load: bool) -> int:
        if is_load:
            return self._oldest + _LOAD_HORIZON
        return self._set_up if self._oldest < self._set_up else self._oldest + _HORIZON

    def _enable(self, position: int) -> None:
        """Its prerequisites have issued."""
        task = self._tasks[position]
        is_load = task.node.kind is isa.Load
        if position >= self._horizon(is_load):
            heappush(self._beyond[is_load], position)
            return
        entry = self._ranks[position], position, self.booking.needs_of(task)
        ready = max([stay.slot.busy for stay in task.sources.values()], default=0)
        if not is_load and position >= self._set_up:
            ready = max(ready, self._set_up_end)
        if ready > self._now:
            heappush(self._events, (ready, -NEVER, next(self._serials), entry))
        else:
            self._line_up(entry)

    def _line_up(self, entry: _Entry) -> None:
        heappush(entry[2].unit.queue, entry)
        self._wake(entry[2].unit, self._now)

    def _wake(self, unit: Unit, cycle: int) -> None:
        cycle = max(cycle, unit.copies[0][0])
        if unit.queue and cycle < unit.alarm:
            unit.alarm = cycle
            heappush(self._events, (cycle, unit.queue[0][0], next(self._serials), unit))

    def _serve(self, unit: Unit) -> None:
        """Start one of the first few tasks in the unit's queue, or come back when one of them can start."""
        booking, passed, soonest = self.booking, [], NEVER
        now = max(self._now, booking.decoded)
        while unit.queue and len(passed) < _TRIES:
            entry = heappop(unit.queue)
            needs = entry[2]
            if pool := booking.refusing(needs):
                heappush(self._refused[pool], (entry[1], entry))
            elif (earliest := booking.earliest(needs)) > now:
                passed.append(entry)
                soonest = min(soonest, earliest)
            else:
                booking.issue(needs, now)
                self._finish(needs.task)
                soonest = self._now
                break
        for entry in passed:
            heappush(unit.queue, entry)
        self._wake(unit, soonest)

    def _finish(self, task: Task) -> None:
        self._done[task.position] = True
        if task.position == self._oldest:
            while self._done[self._oldest]:
                self._oldest += 1
            if task.position < self._set_up <= self._oldest:
                self._set_up_end = max(entry.end for entry in self.booking.issued)
            for is_load, beyond in zip((False, True), self._beyond, strict=True):
                while beyond and beyond[0] < self._horizon(is_load):
                    self._enable(heappop(beyond))
        for position in self._followers[task.position]:
            self._missing[position] -= 1
            if not self._missing[position]:
                self._enable(position)
        changed = [stay.place for stay in task.sources.values() if not stay.unread]
        for place in dict.fromkeys(changed + [stay.place for stay in task.targets]):
            refused = self._refused[self._pools[place]]
            for _ in range(min(len(refused), _WOKEN)):
                self._line_up(heappop(refused)[1])
