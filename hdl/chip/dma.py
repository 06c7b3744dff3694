"""Transfers of limbs between the scratchpads and off-chip memory."""

from dataclasses import dataclass
from typing import Any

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
from .channel import Channel, is_last


def memory_ports(machine: Machine) -> dict[str, Member]:
    ports = {}
    for channel in range(machine.channels):
        prefix = f"memory{channel}"
        ports |= axi.read_manager(prefix, machine.beat_bytes) | axi.write_manager(prefix, machine.beat_bytes)
    return ports


@dataclass(frozen=True)
class Dma(Module):
    """Runs LOAD and STORE in order, with the timing of `arch.timing.DmaTimer`.

    A limb lies at data_address + address·limb_bytes as [channel][vector][lane of the channel], in 64-bit
    words. `read` and `write` go to the scratchpad of `read_cluster` and `write_cluster`; `read_data`
    follows `read` by `latency.operand_read`. `finished` is high for a cycle as each transfer ends.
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
        take, reserve, over = Signal(), Signal(), Signal()
        shared = {
            "data_address": io.data_address,
            "push": push,
            "store": m.wire(decoded.is_(isa.Store), "store"),
            "limb": i.address,
            "finished": io.finished,
            "take": take,
            "reserve": reserve,
            "give": m.delay(reserve, latency.operand_read(machine), "arrives", reset=True),
        }
        shares = words(io.read_data, len(io.read_data) // machine.channels)
        channels = [self._channel(m, io, n, share=share, **shared) for n, share in enumerate(shares)]

        def each(name: str) -> Value:
            return Cat(getattr(channel, name) for channel in channels)

        places = Fifo(len(i.cluster) + len(i.slot), isa.DMA_QUEUE)
        place = m.wire(
            m.place(places, "places", push=push, i=Cat(i.cluster, i.slot), pop=over).o,
            "place",
            StructLayout({"cluster": len(i.cluster), "slot": len(i.slot)}),
        )
        # A store begins in every channel at once, since all are idle before it.
        active, row = Signal(), m.counter(machine.log_rows, reserve, "row")
        m.d.sync += [active.eq(channels[0].storing | (active & ~(reserve & row.all()))), io.finished.eq(over)]
        m.d.comb += [
            take.eq(each("valid").all()),
            reserve.eq(active & each("room").all()),
            over.eq(self._load(m, io, channels, place, take) | each("answered").all()),
            io.read.port.eq(Mux(reserve, DMA_PORT, 0)),
            io.read.slot.eq(place.slot),
            io.read.row.eq(row),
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

    def _load(self, m: Circuit, io: Ports, channels: list[Ports], place: Any, take: Value) -> Value:
        """Puts vectors together from a beat of every channel at a time. Returns whether it takes the last."""
        beat_bits = vector_beats(self.machine).bit_length() - 1
        count = m.counter(beat_bits + self.machine.log_rows, take, "beats_read")
        parts = [
            m.place(
                Hold(len(c.beat)), f"part{n}_{index}", load=take & (count[:beat_bits] == index), i=c.beat
            ).o
            for n, c in enumerate(channels)
            for index in range(1 << beat_bits)
        ]
        m.d.comb += io.write_data.eq(Cat(parts))
        m.d.sync += [
            io.write.port.eq(Mux(take & is_last(count[:beat_bits]), DMA_PORT, 0)),
            io.write.slot.eq(place.slot),
            io.write.row.eq(count[beat_bits:]),
            io.write_cluster.eq(place.cluster),
        ]
        return take & count.all()
