"""The host's side of the chip: start, status, interrupt and counters."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch.registers import ADDRESS_BITS, ALIGNMENT, COUNTERS, REGISTER_BYTES, REGISTERS, Status, address_of
from ..module import Circuit, Module, Ports, select, words
from . import axi
from .fetch import CODE_WORDS_BITS

COUNTER_BITS = 48
STEP_BITS = 5

_ADDRESS_BITS = (len(REGISTERS) * REGISTER_BYTES - 1).bit_length()
_ERRORS = (Status.STORE_ERROR, Status.LOAD_ERROR, Status.ILLEGAL_INSTRUCTION, Status.FETCH_ERROR)
"""A later one wins: words that were fetched in error may well be illegal too."""


def control_ports() -> dict[str, Member]:
    return axi.lite_subordinate("control", _ADDRESS_BITS) | {"irq": Out(1)}


@dataclass(frozen=True)
class Registers(Module):
    """`arch.registers` on AXI4-Lite. Each counter adds its `count_` input. Only a reset clears an error."""

    def ports(self) -> dict[str, Member]:
        return {
            **control_ports(),
            **dict.fromkeys(("halt", "fetch_idle", *(error.name.lower() for error in _ERRORS)), In(1)),
            **{f"count_{name}": In(STEP_BITS) for name in COUNTERS},
            **dict.fromkeys(("start", "running"), Out(1)),
            "code_address": Out(ADDRESS_BITS),
            "code_words": Out(CODE_WORDS_BITS),
            "data_address": Out(ADDRESS_BITS),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        bus = axi.bus(io, "control")
        # A write is taken in the cycle after its address and its data were both offered, as they still are.
        writing = Signal()
        m.d.sync += writing.eq(bus.awvalid & bus.wvalid & ~writing & ~bus.bvalid)
        m.d.comb += [bus.awready.eq(writing), bus.wready.eq(writing), bus.bresp.eq(0), bus.rresp.eq(0)]
        m.d.sync += bus.bvalid.eq(writing | (bus.bvalid & ~bus.bready))

        def written(name: str, half: int = 0) -> Any:
            return writing & (bus.awaddr[2:] == address_of(name) // 4 + half)

        values = {"start": Const(0), "interrupt": io.irq, "status": self._status(m, io, written)}
        for name in ("code_address", "code_words", "data_address"):
            port, ignored = getattr(io, name), 0 if name == "code_words" else ALIGNMENT.bit_length() - 1
            stored = Signal(len(port), name=f"{name}_written")
            for index, byte in enumerate(words(stored, 8)):
                with m.If(written(name, index // 4) & bus.wstrb[index % 4]):
                    m.d.sync += byte.eq(words(bus.wdata, 8)[index % 4])
            m.d.comb += port.eq(stored[ignored:].shift_left(ignored))
            values[name] = port
        for name in COUNTERS:
            values[name] = counter = Signal(COUNTER_BITS, name=name)
            step = m.register(getattr(io, f"count_{name}"), f"{name}_step", reset=True)
            m.d.sync += counter.eq(Mux(io.start, 0, counter + step))

        halves = [half for name in REGISTERS for half in words(m.wire(values[name], f"{name}_value", 64), 32)]
        m.d.comb += bus.arready.eq(~bus.rvalid)
        m.d.sync += bus.rvalid.eq(Mux(bus.rvalid, ~bus.rready, bus.arvalid))
        with m.If(bus.arvalid & bus.arready):
            m.d.sync += bus.rdata.eq(select(bus.araddr[2:], halves))

    def _status(self, m: Circuit, io: Ports, written: Any) -> Any:
        """The program is over at HALT, but is reported done only once instruction fetch has drained."""
        status = Signal(Status, name="state")
        m.d.comb += io.start.eq(written("start") & ((status == Status.IDLE) | (status == Status.DONE)))
        with m.If(written("interrupt")):
            m.d.sync += io.irq.eq(0)
        with m.If(io.start):
            m.d.sync += [status.eq(Status.RUNNING), io.running.eq(1), io.irq.eq(0)]
        with m.Elif(status == Status.RUNNING):
            errors = [getattr(io, error.name.lower()) for error in _ERRORS]
            with m.If(io.halt | Cat(errors).any()):
                m.d.sync += io.running.eq(0)
            with m.If(~io.running & io.fetch_idle):
                m.d.sync += [status.eq(Status.DONE), io.irq.eq(1)]
            for error, raised in zip(_ERRORS, errors, strict=True):
                with m.If(raised):
                    m.d.sync += [status.eq(error), io.irq.eq(1)]
        return status
