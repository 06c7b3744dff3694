"""When an instruction uses what, in cycles from its first request; and how long transfers take."""

import math
from itertools import count
from typing import NamedTuple

from . import isa, latency
from .machine import COLUMNS, WORD_BYTES, Machine

_BURST_BYTES = 4096  # An AXI burst may not cross such a boundary.


class Shape(NamedTuple):
    """The unit and the operands are busy from cycle 0 to `busy`; the results from `writes` to `end`.

    An NTTU that makes several passes stays busy for longer than its operand, for `Shapes.nttu_period`.
    """

    busy: int
    writes: int
    end: int


def madu_write_back(machine: Machine) -> int:
    """From the request for a vector's last term to the write of its result.

    A spaced instruction leaves one idle cycle in each period for that write. Were this a multiple of the
    period, the write would meet the last term's own read instead.
    """
    periods = range(2, isa.DOT_TERMS + 2)
    return next(
        n for n in count(latency.operand_read(machine) + latency.madu(machine)) if all(n % p for p in periods)
    )


def madu_idle_step(machine: Machine, terms: int) -> int:
    """The step, of terms + 1, in which a spaced instruction reads nothing. It is never the last."""
    return (madu_write_back(machine) - 1) % (terms + 1)


def burst_beats(machine: Machine) -> int:
    """A power of two that divides a channel's share of a limb, so that every burst is aligned."""
    return math.gcd(_BURST_BYTES, machine.limb_bytes // machine.channels) // machine.beat_bytes


def vector_beats(machine: Machine) -> int:
    """Beats in a channel's share of one stored row, which is one vector unless words are packed."""
    return machine.lanes * WORD_BYTES // (machine.beat_bytes * machine.channels)


def burst_rows(machine: Machine) -> int:
    return burst_beats(machine) // vector_beats(machine)


class Shapes:
    """The shape of every instruction on one machine."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._write_back = machine, madu_write_back(machine)
        self._read = latency.operand_read(machine)
        self.move = self._stream(0)
        self.nttu = self._stream(latency.nttu(machine))
        self.nttu_period = latency.nttu_period(machine)
        self.autou = self._stream(latency.autou(machine))
        self.noc = self._stream(latency.noc(machine))
        generated = latency.generator(machine)  # It has no operand to wait for.
        self.generator = Shape(machine.rows, generated, generated + machine.rows)

    def _stream(self, unit_latency: int) -> Shape:
        writes = self._read + unit_latency
        return Shape(self._machine.rows, writes, writes + self._machine.rows)

    def table(self, rows: int) -> Shape:
        """The table's owner is blocked until `end`."""
        return Shape(rows, 0, rows + self._read)

    def madu(self, terms: int, spaced: bool) -> Shape:
        busy = self._machine.rows * (terms + spaced)
        return Shape(busy, self._write_back, self._write_back + busy)

    def bconvu(self, inputs: int, outputs: int) -> Shape:
        period = latency.bconvu_period(inputs, outputs)
        busy = self._machine.chunk_rows // COLUMNS * period
        writes = self._read + latency.bconvu(self._machine, inputs)
        return Shape(busy, writes, writes + busy - period + COLUMNS * outputs)


def fingerprint(machine: Machine) -> list[int]:
    """The latencies that a schedule depends on."""
    shapes = Shapes(machine)
    units = shapes.move, shapes.nttu, shapes.autou, shapes.noc, shapes.madu(1, False), shapes.bconvu(1, 1)
    optional = [shapes.generator.writes] * machine.key_generator
    return [shape.writes for shape in units] + [latency.twist_progressions(machine), *optional]


def first_word(machine: Machine) -> int:
    """The cycle in which the decoder gets the program's first word."""
    return latency.FETCH_START + machine.hbm_latency


def _unpacking_lead(machine: Machine) -> int:
    """From a packed load's first beat to the write of its last vector, in bytes at the DMA's rate.

    A stored row is taken in the cycle after its last beat, and gives a vector a cycle. The beats of the next
    are put together meanwhile. Any row may be the one that the end waits for.
    """
    row_bytes, beat = machine.lanes * WORD_BYTES, machine.beat_bytes * machine.channels
    rows = range(machine.stored_rows + 1)
    whole = [min(machine.rows, row * 8 * WORD_BYTES // machine.word_bits) for row in rows]
    lead = cycles = 0
    for row in reversed(rows[:-1]):
        vectors = whole[row + 1] - whole[row]
        cycles += max(vectors, vector_beats(machine)) if cycles else vectors
        lead = max(lead, (row + 1) * row_bytes - beat + cycles * machine.dma_bytes_per_cycle)
    return lead


def _packing_cycles(machine: Machine) -> list[int]:
    """For each burst of a packed store, the cycle in which its last row is made, from the first vector's."""
    ends = range(burst_rows(machine), machine.stored_rows + 1, burst_rows(machine))
    return [min(-(-end * 8 * WORD_BYTES // machine.word_bits), machine.rows + 1) for end in ends]


class DmaTimer:
    """The DMA engine in front of an off-chip memory of fixed latency and bandwidth.

    The memory takes an address a cycle, and moves beats in order, each no sooner than `hbm_latency` after
    its read address and than the bandwidth allows. It answers a write `hbm_latency` after the last beat.
    Loads overlap each other's latency; a store runs alone, and gathers its first burst before it sends it.
    A channel's queues are deep enough that it never keeps such a memory waiting.

    Attributes:
        done: For each transfer, the first cycle in which an instruction that waits for it can issue.
        beats: The cycles of the latest transfer's first beat and of its last.
    """

    def __init__(self, machine: Machine) -> None:
        self._latency, self._rate = machine.hbm_latency, machine.dma_bytes_per_cycle
        self._beat = machine.beat_bytes * machine.channels
        self._limb = machine.limb_bytes
        self._bursts = self._limb // self._beat // burst_beats(machine)
        self._start = latency.dma_start(machine)
        made = _packing_cycles(machine) if machine.packs else [burst_rows(machine) - 1]
        self._gather, *self._later_bursts = (latency.operand_read(machine) + n + latency.QUEUE for n in made)
        self._lead = _unpacking_lead(machine) if machine.packs else self._limb - self._beat
        self._addresses_free = 0
        self._bus_free = 0  # In bytes at full rate since cycle 0, so that fractions of a cycle add up.
        self._after_store = False
        self.done: list[int] = []
        self.beats = 0, 0

    def finished(self, outstanding: int) -> int:
        """The cycle from which at most `outstanding` of the transfers so far are unfinished."""
        return self.done[-1 - outstanding] if outstanding < len(self.done) else 0

    @property
    def room(self) -> int:
        """The cycle from which the queue can take another transfer."""
        return self.finished(isa.DMA_QUEUE - 1)

    def add(self, issue: int, *, store: bool) -> None:
        address = max(issue + self._start, self._addresses_free)
        if store or self._after_store:
            address = max(address, self.finished(0) + latency.DMA_TURN)
        self._addresses_free, self._after_store = address + self._bursts, store
        start = max(self._bus_free, (address + (self._gather if store else self._latency)) * self._rate)
        self._bus_free = self._store_end(address, start) if store else start + self._limb
        last_beat = self._cycle(self._bus_free - self._beat)
        self.beats = self._cycle(start), last_beat
        end = last_beat + self._latency if store else self._cycle(start + self._lead) + latency.QUEUE
        self.done.append(end + latency.DMA_END)

    def _cycle(self, time: int) -> int:
        return -(-time // self._rate)

    def _store_end(self, address: int, start: int) -> int:
        """Packed bursts are gathered at uneven intervals, so the bus may fall idle between two of them."""
        if not self._later_bursts:
            return start + self._limb
        burst = self._limb // self._bursts
        free = start + burst
        for gathered in self._later_bursts:
            if address + gathered > self._cycle(free - self._beat) + 1:
                free = max(free, (address + gathered) * self._rate)
            free += burst
        return free
