"""Transfers of limbs between the scratchpads and off-chip memory."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux, Signal, Value
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch import isa, latency
from ...arch.machine import Machine
from ...arch.registers import ADDRESS_BITS
from ...arch.timing import vector_beats
from ..basic import Hold
from ..cluster.memories import DMA_PORT, request_layout
from ..fifo import Fifo
from ..instruction import Decoded, command_layout
from ..module import Circuit, Module, Ports, words
from . import axi
from .channel import Channel, is_last, limb_units
from .packing import Packer, Unpacker


def memory_ports(machine: Machine) -> dict[str, Member]:
    ports = {}
    for channel in range(machine.channels):
        prefix = f"memory{channel}"
        ports |= axi.read_manager(prefix, machine.beat_bytes) | axi.write_manager(prefix, machine.beat_bytes)
    return ports


@dataclass(frozen=True)
class Dma(Module):
    """Runs LOAD and STORE in order, with the timing of `arch.timing.DmaTimer`.

    A limb lies at data_address + address·limb_bytes as [channel][row][lane of the channel], in 64-bit words.
    A row is a vector, unless the words are packed. `read` and `write` go to the scratchpad of `read_cluster`
    and `write_cluster`; `read_data` follows `read` by `latency.operand_read`. `finished` is high for a cycle
    as each transfer ends.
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

    def build(self, m: Circuit, io: Ports) -> None:
        machine, decoded = self.machine, Decoded(self.machine, io.command.instruction)
        i, push = decoded.as_(isa.Load), m.wire(io.command.valid & decoded.is_(isa.Load, isa.Store), "push")
        take, storing, room, over = Signal(), Signal(), Signal(), Signal()
        store = self._store(m, io, storing, room)
        shared = {
            "data_address": io.data_address,
            "push": push,
            "store": m.wire(decoded.is_(isa.Store), "store"),
            "start": m.wire(
                i.address * limb_units(machine), "start", Channel(machine).members["start"].shape
            ),
            "finished": io.finished,
            "take": take,
            "reserve": store.reserve,
            "give": store.give,
        }
        shares = words(store.o, len(store.o) // machine.channels)
        channels = [self._channel(m, io, n, share=share, **shared) for n, share in enumerate(shares)]

        def each(name: str) -> Value:
            return Cat(getattr(channel, name) for channel in channels)

        places = Fifo(len(i.cluster) + len(i.slot), isa.DMA_QUEUE)
        place = m.wire(
            m.place(places, "places", push=push, i=Cat(i.cluster, i.slot), pop=over).o,
            "place",
            StructLayout({"cluster": len(i.cluster), "slot": len(i.slot)}),
        )
        load = self._load(m, channels, each("valid").all(), take)
        m.d.sync += [
            io.finished.eq(over),
            io.write.port.eq(Mux(load.step, DMA_PORT, 0)),
            io.write.slot.eq(place.slot),
            io.write.row.eq(load.row),
            io.write_cluster.eq(place.cluster),
        ]
        m.d.comb += [
            storing.eq(channels[0].storing),  # A store begins in every channel at once, as all are idle.
            room.eq(each("room").all()),
            over.eq((load.step & load.row.all()) | each("answered").all()),
            io.write_data.eq(load.o),
            io.read.port.eq(Mux(store.read, DMA_PORT, 0)),
            io.read.slot.eq(place.slot),
            io.read.row.eq(store.row),
            io.read_cluster.eq(place.cluster),
            io.load_error.eq(each("load_error").any()),
            io.store_error.eq(each("store_error").any()),
        ]

    def _channel(self, m: Circuit, io: Ports, number: int, **inputs: Value) -> Ports:
        channel, bus = Channel(self.machine), vars(axi.bus(io, f"memory{number}"))
        given = {f"bus_{name}": pin for name, pin in bus.items() if channel.members[f"bus_{name}"].flow == In}
        outputs = m.place(channel, f"channel{number}", number=number, **given, **inputs)
        m.d.comb += [bus[name].eq(signal) for name, signal in vars(axi.bus(outputs, "bus")).items()]
        return outputs

    def _store(self, m: Circuit, io: Ports, start: Value, room: Value) -> Ports:
        """Reads a limb for the channels. Returns the outputs of `Packer`, whether or not there is one."""
        machine = self.machine
        if machine.packs:
            return m.place(Packer(machine), "packer", start=start, room=room, i=io.read_data)
        active = Signal()
        read = m.wire(active & room, "reserve")
        row = m.counter(machine.log_rows, read, "row")
        m.d.sync += active.eq(start | (active & ~(read & row.all())))
        give = m.delay(read, latency.operand_read(machine), "arrives", reset=True)
        return Ports(read=read, row=row, reserve=read, give=give, o=io.read_data)

    def _load(self, m: Circuit, channels: list[Ports], valid: Value, take: Signal) -> Ports:
        """Puts rows together from a beat of every channel at a time. Returns the outputs of `Unpacker`."""
        machine, beat_bits = self.machine, vector_beats(self.machine).bit_length() - 1
        beat = m.counter(beat_bits, take, "beats_read")
        parts = Cat(
            m.place(Hold(len(c.beat)), f"part{n}_{index}", load=take & (beat == index), i=c.beat).o
            for n, c in enumerate(channels)
            for index in range(1 << beat_bits)
        )
        whole = m.wire(take & is_last(beat), "whole")
        if not machine.packs:
            m.d.comb += take.eq(valid)
            return Ports(step=whole, row=m.counter(machine.log_rows, whole, "rows_read"), o=parts)
        waiting = Signal()
        unpacker = m.place(Unpacker(machine), "unpacker", valid=waiting, i=parts)
        blocked = m.wire(waiting & ~unpacker.taken, "blocked")
        m.d.comb += take.eq(valid & ~blocked)
        m.d.sync += waiting.eq(whole | blocked)
        return unpacker
