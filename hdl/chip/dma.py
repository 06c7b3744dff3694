"""Transfers of limbs between the scratchpads and off-chip memory."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch import isa, latency
from ...arch.encoding import WORD_BITS
from ...arch.machine import WORD_BYTES, Machine
from ...arch.registers import ADDRESS_BITS
from ...arch.timing import burst_beats
from ..basic import Hold, place_select
from ..cluster.memories import DMA_PORT, request_layout
from ..fifo import Fifo
from ..instruction import Decoded, command_layout
from ..module import Circuit, Module, Ports, words
from . import axi

# Vectors between a store's requests and the bus: a power of two that covers the round trip of a credit.
_STORE_QUEUE = 1 << (latency.STORE_DATA + 1).bit_length()


def memory_ports(machine: Machine) -> dict[str, Member]:
    ports = {}
    for channel in range(machine.channels):
        prefix = f"memory{channel}"
        ports |= axi.read_manager(prefix, machine.beat_bytes) | axi.write_manager(prefix, machine.beat_bytes)
    return ports


def _is_last(count: Any) -> Any:
    """Yosys would emit the AND of no bits as 0."""
    return count.all() if len(count) else Const(1)


def _fork(m: Circuit, name: str, valid: Any, pairs: list[tuple[Any, Any]]) -> Any:
    """Offer one item to every (valid, ready) pair; high in the cycle in which the last one takes it."""
    taken = Signal(len(pairs), name=f"{name}_taken")
    m.d.comb += [offer.eq(valid & ~taken[index]) for index, (offer, _) in enumerate(pairs)]
    by_now = m.wire(taken | Cat(offer & ready for offer, ready in pairs), f"{name}_by_now")
    m.d.sync += taken.eq(Mux(by_now.all(), 0, by_now))
    return by_now.all()


def _join(m: Circuit, name: str, pairs: list[tuple[Any, Any]]) -> Any:
    """Take an item from every (valid, ready) pair at once; high in that cycle."""
    together = m.wire(Cat(valid for valid, _ in pairs).all(), name)
    m.d.comb += [ready.eq(together) for _, ready in pairs]
    return together


@dataclass(frozen=True)
class Dma(Module):
    """Runs LOAD and STORE in order, with the timing of `arch.timing.DmaTimer`.

    A limb lies at data_address + address·limb_bytes as [channel][vector][lane of the channel], in 64-bit
    words. `read` and `write` go to the scratchpad of `read_cluster` and `write_cluster`; `read_data`
    follows `read` by `latency.OPERAND_READ`. `finished` is high for a cycle as each transfer ends.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        machine = self.machine
        vector, cluster = machine.lanes * machine.word_bits, range(max(2, machine.clusters))
        return {
            "command": In(command_layout(machine)),
            "data_address": In(ADDRESS_BITS),
            **{side: Out(request_layout(machine)) for side in ("read", "write")},
            **{f"{side}_cluster": Out(cluster) for side in ("read", "write")},
            "read_data": In(vector),
            "write_data": Out(vector),
            **dict.fromkeys(("finished", "load_error", "store_error"), Out(1)),
            **memory_ports(machine),
        }

    @property
    def _beat_bits(self) -> int:
        """log2 of the beats in a vector."""
        return (
            self.machine.lanes * WORD_BYTES // (self.machine.beat_bytes * self.machine.channels)
        ).bit_length() - 1

    @property
    def _burst_bits(self) -> int:
        """log2 of the bursts in a limb."""
        return self.machine.log_rows + self._beat_bits - (burst_beats(self.machine).bit_length() - 1)

    def build(self, m: Circuit, io: Ports) -> None:
        buses = [axi.bus(io, f"memory{channel}") for channel in range(self.machine.channels)]
        decoded = Decoded(self.machine, io.command.instruction)
        i, push = decoded.as_(isa.Load), m.wire(io.command.valid & decoded.is_(isa.Load, isa.Store), "push")
        begin, over = Signal(), Signal()
        job = Cat(decoded.is_(isa.Store), i.address)
        jobs = m.place(Fifo(len(job), isa.DMA_QUEUE), "jobs", push=push, i=job, pop=begin)
        places = m.place(
            Fifo(len(i.cluster) + len(i.slot), isa.DMA_QUEUE),
            "places",
            push=push,
            i=Cat(i.cluster, i.slot),
            pop=over,
        )
        place = m.wire(places.o, "place", StructLayout({"cluster": len(i.cluster), "slot": len(i.slot)}))
        self._addresses(m, io, buses, jobs, begin)
        loaded, stored = self._load(m, io, buses, place), self._store(m, io, buses, place, begin & jobs.o[0])
        m.d.comb += over.eq(loaded | stored)
        m.d.sync += io.finished.eq(over)

    def _addresses(self, m: Circuit, io: Ports, buses: list[Ports], jobs: Ports, begin: Signal) -> None:
        machine, asking, storing = self.machine, Signal(), Signal()
        sent = _fork(m, "ar", asking & ~storing, [(bus.arvalid, bus.arready) for bus in buses])
        sent = m.wire(
            sent | _fork(m, "aw", asking & storing, [(bus.awvalid, bus.awready) for bus in buses]), "sent"
        )
        burst = m.counter(self._burst_bits, sent, "burst")
        free = m.wire(~asking | (sent & _is_last(burst)), "free")
        under_way = Signal(range(isa.DMA_QUEUE + 1))
        m.d.sync += [under_way.eq(under_way + begin - io.finished), asking.eq(begin | ~free)]
        m.d.comb += begin.eq(jobs.valid & free & ((under_way == 0) | ~(jobs.o[0] | storing)))
        limb_bits = machine.limb_bytes.bit_length() - 1
        with m.If(begin):
            m.d.sync += storing.eq(jobs.o[0])
            limb = m.register(io.data_address + jobs.o[1:].shift_left(limb_bits), "limb", ADDRESS_BITS)
        beats, burst_bytes = burst_beats(machine), burst_beats(machine) * machine.beat_bytes
        for channel, bus in enumerate(buses):
            offset = Cat(Const(0, burst_bytes.bit_length() - 1), burst, Const(channel))
            address = m.wire(limb + offset, f"address{channel}", ADDRESS_BITS)
            for name in ("ar", "aw"):
                axi.drive_burst(m, bus, name, address, beats - 1, machine.beat_bytes)

    def _load(self, m: Circuit, io: Ports, buses: list[Ports], place: Any) -> Any:
        """Returns whether this cycle has a limb's last beat."""
        word, beat_bits = self.machine.word_bits, self._beat_bits
        beat = _join(m, "read_beat", [(bus.rvalid, bus.rready) for bus in buses])
        count = m.counter(beat_bits + self.machine.log_rows, beat, "beats_read")
        parts = []
        for channel, bus in enumerate(buses):
            data = Cat(value[:word] for value in words(bus.rdata, WORD_BITS))
            for index in range(1 << beat_bits):
                load = beat & (count[:beat_bits] == index)
                parts.append(m.place(Hold(len(data)), f"part{channel}_{index}", load=load, i=data).o)
        m.d.comb += io.write_data.eq(Cat(parts))
        m.d.sync += [
            io.write.port.eq(Mux(beat & _is_last(count[:beat_bits]), DMA_PORT, 0)),
            io.write.slot.eq(place.slot),
            io.write.row.eq(count[beat_bits:]),
            io.write_cluster.eq(place.cluster),
            io.load_error.eq(beat & Cat(bus.rresp[1] for bus in buses).any()),
        ]
        return beat & count.all()

    def _store(self, m: Circuit, io: Ports, buses: list[Ports], place: Any, begin: Any) -> Any:
        """Returns whether this cycle has a limb's last response."""
        machine, beat_bits = self.machine, self._beat_bits
        active, promised, pop = Signal(), Signal(range(_STORE_QUEUE + 1)), Signal()
        reading = m.wire(active & (promised != _STORE_QUEUE), "reading")
        row = m.counter(machine.log_rows, reading, "row")
        m.d.sync += [
            active.eq(begin | (active & ~(reading & row.all()))),
            promised.eq(promised + reading - pop),
        ]
        m.d.comb += [
            io.read.port.eq(Mux(reading, DMA_PORT, 0)),
            io.read.slot.eq(place.slot),
            io.read.row.eq(row),
        ]
        m.d.comb += io.read_cluster.eq(place.cluster)
        arrives = m.delay(reading, latency.OPERAND_READ, "arrives", reset=True)
        queue = m.place(
            Fifo(len(io.read_data), _STORE_QUEUE), "vectors", push=arrives, i=io.read_data, pop=pop
        )

        beat = m.wire(_fork(m, "w", queue.valid, [(bus.wvalid, bus.wready) for bus in buses]), "write_beat")
        count = m.counter(max(beat_bits, burst_beats(machine).bit_length() - 1), beat, "beats_written")
        m.d.comb += pop.eq(beat & _is_last(count[:beat_bits]))
        for channel, (bus, share) in enumerate(
            zip(buses, words(queue.o, len(queue.o) // len(buses)), strict=True)
        ):
            parts = words(share, len(share) >> beat_bits)
            data = (
                place_select(m, f"beat{channel}", count[:beat_bits], parts, registered=False)
                if beat_bits
                else share
            )
            padding = Const(0, WORD_BITS - machine.word_bits)
            m.d.comb += [
                bus.wdata.eq(Cat(Cat(value, padding) for value in words(data, machine.word_bits))),
                bus.wstrb.eq(-1),
                bus.wlast.eq(count.all()),
            ]
        answer = _join(m, "answer", [(bus.bvalid, bus.bready) for bus in buses])
        m.d.sync += io.store_error.eq(answer & Cat(bus.bresp[1] for bus in buses).any())
        return answer & _is_last(m.counter(self._burst_bits, answer, "answers"))
