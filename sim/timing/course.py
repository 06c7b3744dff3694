"""One pass over a binary: the cycle of each instruction, what it keeps busy, and what it waited for.

An instruction issues once its words have arrived, its delay has passed and the transfers that it waits for
are over. That recurrence and `DmaTimer` give every cycle; `HazardChecker` holds each instruction's use of
units, ports and banks against the real latencies.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arch import isa, latency
from ...arch.binary import Binary
from ...arch.controls import Factor
from ...arch.encoding import formats
from ...arch.isa import Instruction, Memory
from ...arch.machine import WORD_BYTES
from ...arch.tables import montgomery_form
from ...arch.timing import DmaTimer, first_word
from ...base.collector import no_cycle_collection
from .hazards import HazardChecker
from .usage import TRANSFORMS, HazardError, Usage, madu_steps
from .waits import MEMORY_NAMES, CriticalPath, unit_name
from .work import Work

Indices = NDArray[np.int64]

_CHUNKS = MEMORY_NAMES[Memory.NOC]
_PACKED_EVERY = 1 << 12


class Event(NamedTuple):
    """One instruction at work on one unit. `position` is the instruction's in the binary."""

    unit: str
    cluster: int
    start: int
    end: int
    phase: str
    instruction: Instruction
    position: int


class _Ledger(defaultdict[Any, list[int]]):
    """For each key, records of an instruction's index, a first and a last cycle, and an amount.

    They are gathered in lists, which are quick to extend, and `pack` moves them into less memory.
    """

    def __init__(self) -> None:
        super().__init__(list)
        self._packed: defaultdict[Hashable, array[int]] = defaultdict(lambda: array("q"))

    def pack(self) -> None:
        for key, records in self.items():
            self._packed[key].fromlist(records)
            records.clear()

    def repeat(self, key: Hashable, other: Hashable) -> None:
        """After the last `pack`: give `other` the records of `key`."""
        if key in self:
            self[other], self._packed[other] = [], self._packed[key]

    def _columns(self, key: Hashable) -> Indices:
        return np.frombuffer(self._packed[key], np.int64).reshape(-1, 4).T

    def by_instruction(self, labels: Indices, counters: Sequence[Counter[Any]]) -> None:
        """Add each amount to the counter that its instruction's label names."""
        for key in self:
            indices, _, _, amounts = self._columns(key)
            sums = np.zeros(len(counters), np.int64)
            np.add.at(sums, labels[indices], amounts)
            for label in np.flatnonzero(sums).tolist():
                counters[label][key] += int(sums[label])

    def by_time(self, edges: Indices, labels: Indices, counters: Sequence[Counter[Any]]) -> None:
        """Spread each amount over its cycles. Those from edges[i] to edges[i + 1] go to labels[i]."""
        for key in self:
            _, starts, stops, amounts = self._columns(key)
            rates, times = amounts / (stops - starts), np.concatenate((starts, stops))
            order = np.argsort(times)
            times, slopes = times[order], np.cumsum(np.concatenate((rates, -rates))[order])
            so_far = np.concatenate(([0], np.cumsum(slopes[:-1] * np.diff(times))))
            sums = np.bincount(labels, np.diff(np.interp(edges, times, so_far)), len(counters)).round()
            for label in np.flatnonzero(sums).tolist():
                counters[label][key] += int(sums[label])


class Course:
    """Raises `HazardError` for a binary that the chip would not run correctly.

    With a `warm_up` of some instructions, the time starts after those, and ends when the last result is
    written: the outputs count as staying on the chip. `observe` is told of each instruction in that time.

    Attributes:
        edges: Instruction i is charged the cycles from edges[i] to edges[i + 1], which end with its issue.
            A transfer runs ahead of what needs it, and is charged none.
    """

    def __init__(
        self, binary: Binary, warm_up: int = 0, observe: Callable[[Event], None] | None = None
    ) -> None:
        self.binary, self._machine, self._warm_up = binary, binary.machine, warm_up
        self._busy, self._bytes, self._products, self._waits = _Ledger(), _Ledger(), _Ledger(), _Ledger()
        self._ones: dict[int, int] = {}
        self._sizes = binary.machine.rows, binary.machine.degree, binary.machine.chunk_rows
        path = CriticalPath(binary.machine, len(binary.phases))
        with no_cycle_collection():
            edges = np.array(self._follow(path, observe), np.int64)
        begin = int(edges[warm_up])
        end = max(begin, path.computed) if warm_up else int(edges[-1])
        self.edges = np.clip(edges, begin, end) - begin
        self._begin = begin
        for cause, start, stop in path.waits(begin, end):
            self._waits[cause].extend((0, start, stop, stop - start))
        self._pack()
        for cluster in binary.machine.chunk_clusters(0)[1:]:
            self._busy.repeat((_CHUNKS, 0), (_CHUNKS, cluster))

    def _pack(self) -> None:
        for ledger in (self._busy, self._bytes, self._products, self._waits):
            ledger.pack()

    def _follow(self, path: CriticalPath, observe: Callable[[Event], None] | None) -> list[int]:
        binary, machine, warm_up = self.binary, self._machine, self._warm_up
        words = {kind: form.words for kind, form in formats(machine).items()}
        dma, checker, dispatch = DmaTimer(machine), HazardChecker(machine), latency.dispatch(machine)
        cycle, edges, fetched = first_word(machine), [0], self._bytes["instructions"]
        for index, (delay, i) in enumerate(binary.instructions):
            usage, length, timed, event = checker.step(delay, i), words[type(i)], index >= warm_up, None
            if timed:
                fetched.extend((index, cycle, cycle + length, WORD_BYTES * length))
            if not index % _PACKED_EVERY:
                self._pack()
            cycle += delay if delay > length else length
            if usage:
                if timed:
                    path.compute(index, cycle, usage, delay <= length + 1)
                    self._account(index, cycle, i, usage)
                if observe and usage.units:
                    unit, cluster, _, held = usage.units[0]
                    busy = held if unit == "nttu" else usage.shape.busy
                    event = unit, cluster, cycle + dispatch, cycle + dispatch + busy
            elif isinstance(i, (isa.Load, isa.Store)):
                cycle, store = max(cycle, dma.room), isinstance(i, isa.Store)
                dma.add(cycle, store=store)
                kind = binary.symbols[i.address].kind
                if timed and not (warm_up and kind == "output"):
                    path.transfer(
                        index, cycle, (i.cluster, Memory.SCRATCHPAD, i.slot), dma.done[-1], store=store
                    )
                    self._bytes[kind].extend((index, dma.beats[0], dma.beats[1] + 1, machine.limb_bytes))
                    event = "hbm", 0, *dma.beats
            elif isinstance(i, isa.Prime):
                self._ones[i.prime] = montgomery_form(machine, 1, i.modulus or 1)
            else:
                cycle = max(cycle, dma.finished(i.outstanding if isinstance(i, isa.Wait) else 0))
            if observe and event and timed:
                unit, cluster, start, end = event
                phase, begin = binary.phase_names[binary.phases[index]], edges[warm_up]
                observe(Event(unit, cluster, start - begin, end - begin, phase, i, index))
            edges.append(cycle if usage or not isinstance(i, (isa.Load, isa.Store)) else edges[-1])
            if isinstance(i, isa.Halt):
                return edges + [cycle] * (len(binary.phases) - 1 - index)
        raise HazardError("the program does not end with HALT")

    def _account(self, index: int, cycle: int, i: Instruction, usage: Usage) -> None:
        busy, products, (held, first_write, end) = self._busy, self._products, usage.shape
        rows, degree, chunk_rows = self._sizes
        idle, reads = 0, usage.reads
        if isinstance(i, (isa.Madd, isa.Dot)):
            steps, idle = madu_steps(i), rows * i.spaced
            if len(steps) > 1:  # A limb counts in each step that reads it.
                reads = [(i.cluster, *isa.bank_of(code)) for step in steps for code in set(step) if code]
            if isinstance(i, isa.Dot) or i.factor != Factor.A:
                products["other"] += index, 0, 0, degree * len(steps)
        elif isinstance(i, TRANSFORMS):
            if i.prime not in self._ones:
                raise HazardError(f"prime {i.prime} is used before it is defined")
            products["ntt"] += index, 0, 0, degree // 2 * self._machine.log_degree
            if i.scalar != self._ones[i.prime]:
                products["bconv"] += index, 0, 0, degree
        elif isinstance(i, isa.Bconv):
            products["bconv"] += index, 0, 0, degree * len(i.inputs) * len(i.outputs)
        elif isinstance(i, isa.Table):
            rows = held
        for unit, cluster, start, stop in usage.units:
            busy[unit_name(unit), cluster] += index, cycle + start, cycle + stop, stop - start - idle
        for banks, start, stop in (
            (reads, cycle, cycle + held),
            (usage.writes, cycle + first_write, cycle + end),
        ):
            records, last = [], None
            for cluster, memory, _ in banks:
                name = MEMORY_NAMES[memory]
                amount = chunk_rows if name == _CHUNKS else rows
                if (name, cluster) == last:
                    records[-1] += amount
                else:
                    records = busy[last := (name, cluster)]
                    records += index, start, stop, amount

    @property
    def cycles(self) -> int:
        return int(self.edges[-1])

    def phases(self, spans: Sequence[tuple[int, int]] | None = None) -> dict[str, Work]:
        """The work of each phase, and the time that its instructions are charged.

        Or else the time is given by `spans`: (index of a phase, cycle) pairs, each from the cycle before on.
        """
        works = [Work() for _ in self.binary.phase_names]
        labels = np.frombuffer(self.binary.phases, np.uint8).astype(np.int64)
        owners, edges = labels, self.edges
        if spans is not None:
            owners, edges = np.array([s[0] for s in spans]), np.array([0, *(s[1] for s in spans)])
        cycles = np.bincount(owners, np.diff(edges), len(works))
        counts = np.bincount(labels[self._warm_up :], minlength=len(works))
        for work, time, count in zip(works, cycles, counts, strict=True):
            work.cycles, work.instructions = int(time), int(count)
        self._busy.by_instruction(labels, [work.busy for work in works])
        self._bytes.by_instruction(labels, [work.bytes for work in works])
        self._products.by_instruction(labels, [work.multiplications for work in works])
        edges = edges + self._begin
        self._busy.by_time(edges, owners, [work.busy_meanwhile for work in works])
        self._bytes.by_time(edges, owners, [work.bytes_meanwhile for work in works])
        self._waits.by_time(edges, owners, [work.waits for work in works])
        return dict(zip(self.binary.phase_names, works, strict=True))
