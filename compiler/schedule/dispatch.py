"""A cycle for every task: list scheduling, from one event to the next.

Whenever a unit is free, it starts the most urgent task whose operands, ports and slots are at hand. So work
from further on in the order fills the gaps that the oldest work leaves.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import count

from ...arch import isa
from ...arch.machine import Machine
from .booking import NEVER, TRANSFERS, Booking, Needs, Unit
from .slots import Pool, pools_for
from .tasks import Place, Stay, Task

# How far beyond the oldest task that has not issued another may be, and how far a load.
_HORIZON = 1500
_LOAD_HORIZON = 16_000

# A task moves up a place in the order for so many limbs' time of the longest chain that hangs on it.
_LIMBS_PER_PLACE = 1 / 8

# The tasks that a free unit looks at, and those that ask again when a memory has changed.
_TRIES = 6
_WOKEN = 3

_EVENTS_PER_REPORT = 1 << 14
_FIRST = 1e15
_Entry = tuple[float, int, Needs]
"""A task's rank, its position and its needs."""

Observer = Callable[[int, int], None]
"""Is told now and then how many tasks have issued, and of how many."""


class Dispatcher:
    """`resident` is what the scratchpad holds at the start."""

    def __init__(
        self, machine: Machine, places: Iterable[Place], tasks: Sequence[Task], resident: Iterable[Stay] = ()
    ) -> None:
        self._tasks = tasks
        self.booking = Booking(machine, pools_for(places, tasks, resident))
        # For each task, how many others must yet issue first, and which name it in their `after`.
        self._missing = [len(task.after) for task in tasks]
        self._followers: dict[int, list[Task]] = {}
        for task in tasks:
            for other in task.after:
                self._followers.setdefault(other.position, []).append(task)
        self._ranks = self._rank(machine.rows)
        self._done = [False] * (len(tasks) + 1)
        self._oldest = self._now = 0
        # Only loads may issue among the tasks that fill the tables, or before `_set_up_end`.
        self._set_up = 1 + max(
            (t.position for t in tasks if t.node.kind in (isa.Prime, isa.Table)), default=-1
        )
        self._set_up_end, self._horizons = 0, self._reach()
        self._beyond: tuple[list[int], list[int]] = [], []
        self._events: list[tuple[int, float, int, Unit | _Entry]] = []
        self._serials = count()
        self._refused: defaultdict[Pool, list[tuple[int, _Entry]]] = defaultdict(list)

    def _rank(self, rows: int) -> list[float]:
        """The lower, the more urgent. Transfers go first, since they take no unit from anything else.

        On its way, it counts each task's operands as missing.
        """
        tails, ranks, per_place = [0] * len(self._tasks), [], rows * _LIMBS_PER_PLACE
        missing, use_of = self._missing, self.booking.use_of
        for task in reversed(self._tasks):
            tail = 0
            for stay in task.targets:
                for reader in stay.readers:
                    missing[position := reader.position] += 1
                    if tails[position] > tail:
                        tail = tails[position]
            tails[task.position] = tail = tail + use_of(task.node, False)[0].end
            ranks.append(task.position - (_FIRST if task.node.kind in TRANSFERS else tail / per_place))
        return ranks[::-1]

    def run(self, observe: Observer | None = None) -> Booking:
        for position, missing in enumerate(self._missing):
            if not missing:
                self._enable(position)
        events = self._events
        while events:
            cycle, _, serial, event = heappop(events)
            if cycle > self._now:
                self._now = cycle
            if isinstance(event, tuple):
                self._line_up(event)
            elif event.alarm == cycle:
                event.alarm = NEVER
                self._serve(event)
            if observe and not serial % _EVENTS_PER_REPORT:
                observe(len(self.booking.issued), len(self._tasks))
        assert self._oldest == len(self._tasks), "the oldest task can always run"
        return self.booking

    def _reach(self) -> tuple[int, int]:
        """The first position that may not issue yet, and the same for loads."""
        oldest = self._oldest
        return self._set_up if oldest < self._set_up else oldest + _HORIZON, oldest + _LOAD_HORIZON

    def _enable(self, position: int) -> None:
        """Its prerequisites have issued."""
        task = self._tasks[position]
        is_load = task.node.kind is isa.Load
        if position >= self._horizons[is_load]:
            heappush(self._beyond[is_load], position)
            return
        entry = self._ranks[position], position, (needs := self.booking.needs_of(task))
        ready = self._set_up_end if position >= self._set_up and not is_load else 0
        for stay in needs.sources:
            if stay.slot.busy > ready:
                ready = stay.slot.busy
        if ready > self._now:
            heappush(self._events, (ready, -NEVER, next(self._serials), entry))
        else:
            self._line_up(entry)

    def _line_up(self, entry: _Entry) -> None:
        unit = entry[2].unit
        heappush(unit.queue, entry)
        if unit.alarm > self._now and unit.alarm > unit.copies[0][0]:
            self._wake(unit, self._now)

    def _wake(self, unit: Unit, cycle: int) -> None:
        if cycle < unit.copies[0][0]:
            cycle = unit.copies[0][0]
        if cycle < unit.alarm:
            unit.alarm = cycle
            heappush(self._events, (cycle, unit.queue[0][0], next(self._serials), unit))

    def _serve(self, unit: Unit) -> None:
        """Start one of the first few tasks in the unit's queue, or come back when one of them can start."""
        booking, queue, passed, soonest = self.booking, unit.queue, [], NEVER
        now = self._now if self._now > booking.decoded else booking.decoded
        while queue and len(passed) < _TRIES:
            entry = heappop(queue)
            needs = entry[2]
            if needs.not_before <= now:
                if pool := booking.refusing(needs):
                    heappush(self._refused[pool], (entry[1], entry))
                    continue
                if booking.earliest(needs) <= now:
                    self._finish(needs.task, booking.issue(needs, now))
                    soonest = self._now
                    break
            passed.append(entry)
            if needs.not_before < soonest:
                soonest = needs.not_before
        while passed:
            heappush(queue, passed.pop())
        if queue:
            self._wake(unit, soonest)

    def _finish(self, task: Task, changed: list[Pool]) -> None:
        self._done[task.position] = True
        if task.position == self._oldest:
            while self._done[self._oldest]:
                self._oldest += 1
            if task.position < self._set_up <= self._oldest:
                self._set_up_end = max(entry.end for entry in self.booking.issued)
            self._horizons = self._reach()
            for is_load, beyond in enumerate(self._beyond):
                while beyond and beyond[0] < self._horizons[is_load]:
                    self._enable(heappop(beyond))
        missing = self._missing
        for stay in task.targets:
            for reader in stay.readers:
                missing[position := reader.position] -= 1
                if not missing[position]:
                    self._enable(position)
        for follower in self._followers.get(task.position, ()):
            missing[position := follower.position] -= 1
            if not missing[position]:
                self._enable(position)
        for pool in changed:
            if pool.free and (refused := self._refused[pool]):
                woken = 0
                while refused and woken < _WOKEN:
                    self._line_up(heappop(refused)[1])
                    woken += 1
