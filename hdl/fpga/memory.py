"""Block RAM in the place of off-chip memory."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import Member

from ...arch.fpga import MEMORY_LATENCY
from ..chip import axi
from ..module import Circuit, Module, Ports, select, words
from ..ram import Ram
from .bridge import host_ports

_DECODE_ERROR = 3


@dataclass(frozen=True)
class BlockMemory(Module):
    """`rows` beats of `lanes` words, with an AXI4 port (`bus_*`) for the chip and a word port for the host.

    A word takes `pitch` bits of a beat, of which the low `width` are stored. The AXI4 port takes what the
    chip sends: incrementing bursts of whole beats. It moves a beat a cycle with `MEMORY_LATENCY`, and answers
    a burst beyond the end with an error. The host takes the cycles that the chip leaves.
    """

    rows: int
    lanes: int
    width: int
    pitch: int
    storing: bool
    """Whether the AXI4 port has the write channels."""

    @property
    def _beat_bytes(self) -> int:
        return self.lanes * self.pitch // 8

    def ports(self) -> dict[str, Member]:
        manager = axi.read_manager("bus", self._beat_bytes)
        manager |= axi.write_manager("bus", self._beat_bytes) if self.storing else {}
        return host_ports() | {name: member.flip() for name, member in manager.items()}

    def build(self, m: Circuit, io: Ports) -> None:
        bus, ram = axi.bus(io, "bus"), Ram(self.width, self.rows)
        lane_bits = self.lanes.bit_length() - 1
        host_lane, host_row = io.address[:lane_bits], io.address[lane_bits:][: ram.address_bits]
        asking = m.wire(io.request & ~io.done, "asking")

        loading, load_row, idle = self._reads(m, bus)
        storing, data = Signal(), [io.write_data[: self.width]] * self.lanes
        host_reads = m.wire(asking & ~io.write & idle & ~storing, "host_reads")
        shared = {
            "read": m.wire(loading | host_reads, "reading"),
            "read_address": m.wire(Mux(idle, host_row, load_row), "read_row"),
            "write_address": host_row,
        }
        if self.storing:
            store_row = self._writes(m, bus, storing)
            shared["write_address"] = m.wire(Mux(storing, store_row, host_row), "write_row")
            data = [Mux(storing, word[: self.width], data[0]) for word in words(bus.wdata, self.pitch)]
        host_writes = m.wire(asking & io.write & ~storing & ~loading, "host_writes")

        stored = [
            m.place(
                ram,
                f"lane{lane}",
                write=storing | (host_writes & (host_lane == lane)),
                write_data=word,
                **shared,
            ).read_data
            for lane, word in enumerate(data)
        ]
        m.d.sync += io.done.eq(host_reads | host_writes)
        m.d.comb += io.read_data.eq(select(host_lane, stored))
        m.d.comb += [place.eq(word) for place, word in zip(words(bus.rdata, self.pitch), stored, strict=True)]

    def _burst(self, m: Circuit, name: str, start: Any, address: Any, step: Any) -> tuple[Signal, Signal]:
        """A burst's current row, and whether it lies beyond the memory. None straddles the end."""
        row, outside = Signal(range(self.rows), name=f"{name}_row", reset_less=True), Signal(reset_less=True)
        first = address[self._beat_bytes.bit_length() - 1 :]
        with m.If(start):
            m.d.sync += Cat(row, outside).eq(Cat(first[: len(row)], first[len(row) :].any()))
        with m.Elif(step):
            m.d.sync += row.eq(row + 1)
        return row, outside

    def _reads(self, m: Circuit, bus: Ports) -> tuple[Any, Any, Any]:
        """Whether the RAM is read, its row, and whether the chip has no use for the RAM's output."""
        active, left = Signal(name="load_active"), Signal.like(bus.arlen, name="left", reset_less=True)
        room = m.wire(bus.rready | ~bus.rvalid, "room")
        step, start = m.wire(active & room, "load_step"), m.wire(bus.arvalid & bus.arready, "load_start")
        row, outside = self._burst(m, "load", start, bus.araddr, step)
        m.d.comb += [bus.arready.eq(~active | (room & (left == 0))), bus.rid.eq(0)]
        with m.If(bus.arready):
            m.d.sync += [active.eq(bus.arvalid), left.eq(bus.arlen)]
        with m.Elif(step):
            m.d.sync += left.eq(left - 1)
        with m.If(room):
            m.d.sync += [
                bus.rvalid.eq(active),
                bus.rlast.eq(left == 0),
                bus.rresp.eq(Mux(outside, _DECODE_ERROR, 0)),
            ]
        return step, row, m.wire(~active & ~bus.rvalid, "idle")

    def _writes(self, m: Circuit, bus: Ports, storing: Signal) -> Signal:
        """Drives `storing`, and returns its row. A burst is answered before the next one is taken."""
        busy, beat = Signal(name="store_busy"), m.wire(bus.wvalid & bus.wready, "beat")
        start = m.wire(bus.awvalid & bus.awready, "store_start")
        row, outside = self._burst(m, "store", start, bus.awaddr, beat)
        last = m.history(beat & bus.wlast, MEMORY_LATENCY - 1, "last", reset=True)
        m.d.sync += [
            busy.eq(start | (busy & ~(bus.bvalid & bus.bready))),
            bus.wready.eq(start | (bus.wready & ~last[0])),
            bus.bvalid.eq(last[-1] | (bus.bvalid & ~bus.bready)),
        ]
        m.d.comb += [
            bus.awready.eq(~busy),
            bus.bid.eq(0),
            bus.bresp.eq(Mux(outside, _DECODE_ERROR, 0)),
            storing.eq(beat & ~outside),
        ]
        return row
