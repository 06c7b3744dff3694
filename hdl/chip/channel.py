"""One off-chip channel of the DMA engine."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from ...arch import isa, latency
from ...arch.encoding import HBM_ADDRESS_BITS, WORD_BITS
from ...arch.machine import WORD_BYTES, Machine
from ...arch.registers import ADDRESS_BITS
from ...arch.timing import burst_beats, burst_rows, vector_beats
from ..basic import place_select
from ..fifo import Fifo
from ..module import Circuit, Module, Ports, words
from . import axi

# A queue holds a burst, and what moves during the round trip of its room. This is for the registers.
_SLACK = 8


def is_last(count: Value) -> Value:
    """Yosys would emit the AND of no bits as 0."""
    return count.all() if len(count) else Const(1)


def transferred_bits(machine: Machine) -> int:
    """The bits of each 64-bit word of off-chip memory that carry data."""
    return WORD_BITS if machine.packs else machine.word_bits


def limb_units(machine: Machine) -> int:
    """A limb's size in the units of a channel's `start`, which are the largest power of two to divide it."""
    return machine.stored_rows // (machine.stored_rows & -machine.stored_rows)


def _cycle(m: Circuit, length: int, step: Value, name: str) -> tuple[Value, Value]:
    """A count of the steps modulo `length`, and whether it is at its last value."""
    if length & length - 1 == 0:
        count = m.counter(_log2(length), step, name)
        return count, is_last(count)
    count = Signal(range(length), name=name)
    last = m.wire(count == length - 1, f"{name}_last")
    m.d.sync += count.eq(Mux(step & last, 0, count + step))
    return count, last


def _log2(power_of_two: int) -> int:
    return power_of_two.bit_length() - 1


@dataclass(frozen=True)
class Channel(Module):
    """An AXI4 manager (`bus_*`) for share `number` of the lanes of every transfer, with queues of its own.

    It asks for a read burst only when it has room for all of it, and for a write burst only when it holds all
    of it. So it never holds the bus up, whatever the other channels do. Every output of the bus comes from
    registers.

    `push` queues the transfer from `start`, and `finished` says that all channels are through with one.
    Loads overlap, and a store runs alone. Loaded beats wait at `beat` until `take`. `storing` is high as a
    store begins. Each `reserve`, which needs `room`, promises a `share` of a row with a later `give`.
    `answered` is high from a store's last response until the store has `finished`.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        machine = self.machine
        return {
            "number": In(range(max(2, machine.channels))),
            "data_address": In(ADDRESS_BITS),
            "start": In(HBM_ADDRESS_BITS + (limb_units(machine) - 1).bit_length()),
            "share": In(machine.lanes // machine.channels * transferred_bits(machine)),
            **dict.fromkeys(("push", "store", "finished", "take", "reserve", "give"), In(1)),
            **dict.fromkeys(("valid", "storing", "room", "answered", "load_error", "store_error"), Out(1)),
            "beat": Out(machine.beat_bytes // WORD_BYTES * transferred_bits(machine)),
            **axi.read_manager("bus", machine.beat_bytes),
            **axi.write_manager("bus", machine.beat_bytes),
        }

    @property
    def _bursts(self) -> int:
        """In a limb."""
        return self.machine.stored_rows // burst_rows(self.machine)

    def build(self, m: Circuit, io: Ports) -> None:
        machine, bus = self.machine, axi.bus(io, "bus")
        begin, asking, storing = Signal(), Signal(), Signal()
        job = Cat(io.store, io.start)
        jobs = m.place(Fifo(len(job), isa.DMA_QUEUE), "jobs", push=io.push, i=job, pop=begin)
        read_asked = m.wire(bus.arvalid & bus.arready, "read_asked")
        write_asked = m.wire(bus.awvalid & bus.awready, "write_asked")
        burst, last_burst = _cycle(m, self._bursts, read_asked | write_asked, "burst")
        free = m.wire(~asking | ((read_asked | write_asked) & last_burst), "free")
        under_way = Signal(range(isa.DMA_QUEUE + 1))
        m.d.sync += [under_way.eq(under_way + begin - io.finished), asking.eq(begin | ~free)]
        m.d.comb += [
            begin.eq(jobs.valid & free & ((under_way == 0) | ~(jobs.o[0] | storing))),
            io.storing.eq(begin & jobs.o[0]),
            bus.arvalid.eq(asking & ~storing & self._load(m, io, bus, read_asked)),
            bus.awvalid.eq(self._store(m, io, bus, write_asked)),
        ]
        with m.If(begin):
            m.d.sync += storing.eq(jobs.o[0])
            offset = jobs.o[1:].shift_left(_log2(machine.limb_bytes // limb_units(machine)))
            base = m.register(io.data_address + offset, "base", ADDRESS_BITS)
        bursts = io.number * self._bursts + burst if limb_units(machine) > 1 else Cat(burst, io.number)
        offset = bursts.shift_left(_log2(burst_beats(machine) * machine.beat_bytes))
        address = m.wire(base + offset, "address", ADDRESS_BITS)
        for name in ("ar", "aw"):
            axi.drive_burst(m, bus, name, address, burst_beats(machine) - 1, machine.beat_bytes, axi.DATA)

    def _load(self, m: Circuit, io: Ports, bus: Ports, asked: Value) -> Value:
        """Returns whether there is room for another burst."""
        machine, beats = self.machine, burst_beats(self.machine)
        unpacking = 3 * vector_beats(machine) * machine.packs  # Beats pile up behind a row of many vectors.
        depth = 1 << (beats + machine.hbm_latency + unpacking + _SLACK - 1).bit_length()
        data = Cat(value[: transferred_bits(machine)] for value in words(bus.rdata, WORD_BITS))
        queue = m.place(Fifo(len(data), depth), "loaded", push=bus.rvalid, i=data, pop=io.take)
        promised = Signal(range(depth + 1), name="beats_promised")
        m.d.sync += [
            promised.eq(promised + Mux(asked, beats, 0) - io.take),
            io.load_error.eq(bus.rvalid & bus.rresp[1]),
        ]
        m.d.comb += [bus.rready.eq(1), io.valid.eq(queue.valid), io.beat.eq(queue.o)]
        return promised <= depth - beats

    def _store(self, m: Circuit, io: Ports, bus: Ports, asked: Value) -> Value:
        """Returns whether the queue has had a whole burst that is not yet asked for."""
        machine, rows, beat_bits = self.machine, burst_rows(self.machine), _log2(vector_beats(self.machine))
        depth, pop = 1 << (rows + latency.operand_read(machine) + _SLACK - 1).bit_length(), Signal()
        queue = m.place(Fifo(len(io.share), depth), "stored", push=io.give, i=io.share, pop=pop)
        gathered = m.wire(io.give & is_last(m.counter(_log2(rows), io.give, "given")), "gathered")
        beat = m.wire(bus.wvalid & bus.wready, "write_beat")
        count = m.counter(_log2(burst_beats(machine)), beat, "beats_written")

        # The data does not wait for its address to be taken. It can start once its last row is visible.
        promised = Signal(range(depth + 1), name="rows_promised")
        unasked, unsent = Signal(range(self._bursts + 1)), Signal(range(depth // rows + 1))
        m.d.sync += [
            promised.eq(promised + io.reserve - pop),
            unasked.eq(unasked + gathered - asked),
            unsent.eq(unsent + m.register(gathered, "visible", reset=True) - (beat & bus.wlast)),
        ]
        data, parts = queue.o, words(queue.o, len(io.beat))
        if beat_bits:
            data = place_select(m, "part", count[:beat_bits], parts, registered=False)
        padding = Const(0, WORD_BITS - transferred_bits(machine))
        m.d.comb += [
            io.room.eq(promised != depth),
            pop.eq(beat & is_last(count[:beat_bits])),
            bus.wvalid.eq(unsent.any()),
            bus.wdata.eq(Cat(Cat(value, padding) for value in words(data, transferred_bits(machine)))),
            bus.wstrb.eq(-1),
            bus.wlast.eq(is_last(count)),
            bus.bready.eq(1),
        ]

        waiting = Signal()
        last_answer = bus.bvalid & _cycle(m, self._bursts, bus.bvalid, "answers")[1]
        m.d.comb += io.answered.eq((last_answer | waiting) & ~io.finished)
        m.d.sync += [waiting.eq(io.answered), io.store_error.eq(bus.bvalid & bus.bresp[1])]
        return unasked.any()
