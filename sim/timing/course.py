"""The course of a binary: the cycle of each instruction, what it keeps busy, and what it waited for.

An instruction issues once its words have arrived, its delay has passed and the transfers that it waits for
are over. That recurrence and `DmaTimer` give every cycle; `hazards` holds each instruction's use of units,
ports and banks against the real latencies.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arch import isa, latency
from ...arch.controls import Factor
from ...arch.isa import Instruction, Memory
from ...arch.machine import WORD_BYTES
from ...arch.tables import montgomery_form
from ...arch.timing import DmaTimer, first_word
from ...base.collector import no_cycle_collection
from ...compiler.pipeline import Compiled
from ..hazards.claims import MEMORY_NAMES, Claims, Integers, Role, label_of, parts_of, without_numbers
from ..hazards.rules import HazardError, safe_usage
from ..hazards.usage import TRANSFORMS, Usage
from .ledger import Ledger
from .waits import CriticalPath
from .work import Work


class Event(NamedTuple):
    """One instruction at work on one unit. `position` is the instruction's in the binary."""

    unit: str
    cluster: int
    start: int
    end: int
    phase: str
    instruction: Instruction
    position: int


class Course:
    """Raises `HazardError` for a binary that the chip would not run correctly.

    If it has a `warm_up`, the time starts after that, and ends when the last result is written: the outputs
    count as staying on the chip. `observe` is told of each instruction in that time.

    Attributes:
        edges: Instruction i is charged the cycles from edges[i] to edges[i + 1], which end with its issue.
            A transfer runs ahead of what needs it, and is charged none.
    """

    def __init__(self, compiled: Compiled, observe: Callable[[Event], None] | None = None) -> None:
        binary, warm_up = compiled.binary, compiled.warm_up
        self.binary, self._machine, self._warm_up = binary, binary.machine, warm_up
        self._busy, self._bytes, self._products, self._waits = Ledger(), Ledger(), Ledger(), Ledger()
        with no_cycle_collection():
            usage = safe_usage(binary.machine, compiled.stream or binary.instructions)
        cycles, ends, beats = self._issue(usage)
        timed = np.arange(len(cycles)) >= warm_up
        if warm_up:
            timed[[index for index in beats if self._kind(usage.instructions[index]) == "output"]] = False
        claims = usage.claims[timed[usage.claims.index]] if warm_up else usage.claims
        beats = {index: span for index, span in beats.items() if timed[index]}
        path = CriticalPath(binary.machine, claims, cycles, ends, usage.delays <= usage.words + 1)

        edges = np.concatenate(([0], cycles, np.full(max(0, len(binary.phases) - len(cycles)), cycles[-1])))
        edges[usage.indices(isa.Load, isa.Store) + 1] = 0
        edges = np.maximum.accumulate(edges)
        self._begin = begin = int(edges[warm_up])
        end = max(begin, path.computed) if warm_up else int(edges[-1])
        self.edges = np.clip(edges, begin, end) - begin

        self._count_waits(path.waits(begin, end))
        self._count_traffic(usage, cycles, beats)
        self._count_busy(claims, cycles)
        self._count_products(usage)
        if observe:
            self._tell(observe, usage, claims, cycles, beats)

    def _kind(self, transfer: Any) -> str:
        return self.binary.symbols[transfer.address].kind

    def _issue(self, usage: Usage) -> tuple[Integers, Integers, dict[int, tuple[int, int]]]:
        """When each instruction issues and ends, and the first and the last beat of each transfer."""
        dma, beats = DmaTimer(self._machine), {}
        stalls, late = np.zeros_like(usage.cycles), first_word(self._machine)
        for index in usage.indices(isa.Load, isa.Store, isa.Wait, isa.Halt).tolist():
            i, cycle = usage.instructions[index], usage.cycles.item(index) + late
            if isinstance(i, isa.Load | isa.Store):
                issue = max(cycle, dma.room)
                dma.add(issue, store=isinstance(i, isa.Store))
                beats[index] = dma.beats
            else:
                issue = max(cycle, dma.finished(i.outstanding if isinstance(i, isa.Wait) else 0))
            stalls[index] = issue - cycle
            late += issue - cycle
        cycles = first_word(self._machine) + usage.cycles + np.cumsum(stalls)
        ends = cycles + usage.end
        ends[list(beats)] = dma.done
        return cycles, ends, beats

    def _count_waits(self, waits: Iterable[tuple[str, int, int]]) -> None:
        by_cause = defaultdict[str, list[tuple[int, int]]](list)
        for cause, start, stop in waits:
            by_cause[cause].append((start, stop))
        for cause, spans in by_cause.items():
            starts, stops = np.array(spans).T
            self._waits.enter(cause, 0, starts, stops, stops - starts)

    def _count_traffic(self, usage: Usage, cycles: Integers, beats: dict[int, tuple[int, int]]) -> None:
        timed = np.arange(self._warm_up, len(cycles))
        starts, words = np.append(first_word(self._machine), cycles)[timed], usage.words[timed]
        self._bytes.enter("instructions", timed, starts, starts + words, WORD_BYTES * words)
        by_kind = defaultdict[str, list[tuple[int, int, int]]](list)
        for index, (first, last) in beats.items():
            by_kind[self._kind(usage.instructions[index])].append((index, first, last + 1))
        for kind, transfers in by_kind.items():
            indices, starts, stops = np.array(transfers).T
            self._bytes.enter(kind, indices, starts, stops, self._machine.limb_bytes)

    def _count_busy(self, claims: Claims, cycles: Integers) -> None:
        rows = np.flatnonzero((claims.role != Role.PORT) & (claims.role < Role.LOAD))
        codes = without_numbers(claims.resource[rows])
        order = np.argsort(codes, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else ():
            (name, cluster, _), indices = parts_of(claims.resource.item(own[0])), claims.index[own]
            starts, stops = cycles[indices] + claims.start[own], cycles[indices] + claims.end[own]
            for site in (
                self._machine.chunk_clusters(cluster) if name == MEMORY_NAMES[Memory.NOC] else [cluster]
            ):
                self._busy.enter((name, site), indices, starts, stops, claims.amount[own])

    def _count_products(self, usage: Usage) -> None:
        machine, ones, degree = self._machine, {}, self._machine.degree
        kinds = isa.Prime, isa.Madd, isa.Dot, isa.Bconv, *TRANSFORMS
        counts = {name: [0] * len(usage.instructions) for name in ("ntt", "bconv", "other")}
        ntt, bconv, other = counts.values()
        for index in usage.indices(*kinds).tolist():
            i: Any = usage.instructions[index]
            kind = type(i)
            if kind in TRANSFORMS:
                if i.prime not in ones:
                    raise HazardError(f"prime {i.prime} is used before it is defined")
                ntt[index], bconv[index] = machine.log_degree, 2 * (i.scalar != ones[i.prime])
            elif kind is isa.Madd:
                other[index] = 2 * (i.factor != Factor.A)
            elif kind is isa.Dot:
                other[index] = 2 * len(i.a)
            elif kind is isa.Bconv:
                bconv[index] = 2 * len(i.inputs) * len(i.outputs)
            else:
                ones[i.prime] = montgomery_form(machine, 1, i.modulus or 1)
        timed = np.arange(self._warm_up, len(usage.instructions))
        for name, half_limbs in counts.items():
            self._products.enter(name, timed, 0, 0, np.array(half_limbs)[timed] * (degree // 2))

    def _tell(
        self,
        observe: Callable[[Event], None],
        usage: Usage,
        claims: Claims,
        cycles: Integers,
        beats: dict[int, tuple[int, int]],
    ) -> None:
        own, begin, names = (
            claims[np.diff(claims.index, prepend=-1) > 0],
            self._begin,
            self.binary.phase_names,
        )
        units = {code: (label_of(code), parts_of(code)[1]) for code in np.unique(own.resource).tolist()}
        starts = cycles[own.index] + latency.dispatch(self._machine) - begin
        columns = own.index, own.resource, starts, own.end, usage.busy[own.index]
        for index, code, start, held, busy in zip(*(column.tolist() for column in columns), strict=True):
            (unit, cluster), phase = units[code], names[self.binary.phases[index]]
            end = start + (held if unit == "nttu" else busy)
            if index in beats:
                unit, cluster, start, end = "hbm", 0, beats[index][0] - begin, beats[index][1] - begin
            observe(Event(unit, cluster, start, end, phase, usage.instructions[index], index))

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
