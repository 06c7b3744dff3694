"""The chip with its memories and its bridge: all that is on the FPGA but the clock."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import ClockSignal, Const, Instance, Mux, ResetSignal, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import uart
from ...arch.encoding import WORD_BITS
from ...arch.fpga import CODE_WORDS, DATA_WORDS, HOST_WORD_BITS, check_machine
from ...arch.machine import Machine
from ...arch.uart import Space
from ..chip import axi
from ..chip.unit import Chip
from ..module import Circuit, Module, Ports, select
from .bridge import Bridge, host_ports
from .memory import BlockMemory


@dataclass(frozen=True)
class Core(Module):
    """The spaces of `arch.uart` on `host_ports`: the identity, the chip's registers and its two memories.

    The code and the data each start at address 0 of their own memory. `restart` acts as a reset.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        return {"restart": In(1), "space": In(uart.HEADER["space"]), **host_ports()}

    def instance(self, connections: dict[str, Any]) -> Instance:
        reset = ResetSignal() | connections["i_restart"]
        return Instance(self.name, i_clk=ClockSignal(), i_rst=reset, **connections)

    def build(self, m: Circuit, io: Ports) -> None:
        machine, module = self.machine, Chip(self.machine)
        inputs = {port: Signal(member.shape, name=port) for port, member in module.members.items()}
        inputs = {port: signal for port, signal in inputs.items() if module.members[port].flow == In}
        chip = Ports(**inputs, **vars(m.place(module, "chip", **inputs)))

        halves, lanes = WORD_BITS // HOST_WORD_BITS, machine.lanes
        code = BlockMemory(CODE_WORDS, halves, HOST_WORD_BITS, HOST_WORD_BITS, storing=False)
        data = BlockMemory(DATA_WORDS // lanes, lanes, machine.word_bits, WORD_BITS, storing=True)
        words = (Const(word, HOST_WORD_BITS) for word in uart.identity(machine).values())
        asks = {
            space: m.wire(io.request & (io.space == space), f"asks_{space.name.lower()}") for space in Space
        }
        spaces = {
            Space.IDENTITY: Ports(done=asks[Space.IDENTITY], read_data=select(io.address, words)),
            Space.REGISTERS: self._registers(m, io, asks[Space.REGISTERS], axi.bus(chip, "control")),
            Space.CODE: self._memory(m, io, asks[Space.CODE], axi.bus(chip, "fetch"), code, "code"),
            Space.DATA: self._memory(m, io, asks[Space.DATA], axi.bus(chip, "memory0"), data, "data"),
        }
        for name in ("done", "read_data"):
            m.d.comb += getattr(io, name).eq(select(io.space, (getattr(spaces[s], name) for s in Space)))

    def _memory(self, m: Circuit, io: Ports, request: Any, bus: Ports, memory: Module, name: str) -> Ports:
        driven = {f"bus_{n}": s for n, s in vars(bus).items() if memory.members[f"bus_{n}"].flow == In}
        host = {"request": request, "write": io.write, "address": io.address, "write_data": io.write_data}
        outputs = m.place(memory, name, **host, **driven)
        m.d.comb += [getattr(bus, n).eq(signal) for n, signal in vars(axi.bus(outputs, "bus")).items()]
        return outputs

    def _registers(self, m: Circuit, io: Ports, request: Any, bus: Ports) -> Ports:
        """An AXI4-Lite manager. Each channel carries one transfer for each request."""
        for channel, wanted in (("aw", io.write), ("w", io.write), ("ar", ~io.write)):
            valid, sent = getattr(bus, f"{channel}valid"), Signal(name=f"{channel}_sent")
            m.d.comb += valid.eq(request & wanted & ~sent)
            m.d.sync += sent.eq(Mux(request, sent | (valid & getattr(bus, f"{channel}ready")), 0))
        address = io.address * (HOST_WORD_BITS // 8)
        m.d.comb += [bus.awaddr.eq(address), bus.araddr.eq(address), bus.wdata.eq(io.write_data)]
        m.d.comb += [bus.wstrb.eq(-1), bus.bready.eq(1), bus.rready.eq(1)]
        return Ports(done=bus.bvalid | bus.rvalid, read_data=bus.rdata)


@dataclass(frozen=True)
class System(Module):
    """Speaks `arch.uart` on `rx` and `tx`, with a clock of `arch.fpga.CLOCK_HZ`."""

    machine: Machine

    def __post_init__(self) -> None:
        check_machine(self.machine)

    def ports(self) -> dict[str, Member]:
        return {"rx": In(1), "tx": Out(1)}

    def build(self, m: Circuit, io: Ports) -> None:
        sizes = uart.space_words(self.machine)
        module = Bridge(uart.CYCLES_PER_BIT, tuple(sizes[space] for space in Space))
        done, read_data = Signal(), Signal(HOST_WORD_BITS)
        bridge = vars(m.place(module, "bridge", rx=io.rx, done=done, read_data=read_data))
        m.d.comb += io.tx.eq(bridge.pop("tx"))
        core = m.place(Core(self.machine), "core", **bridge)
        m.d.comb += [done.eq(core.done), read_data.eq(core.read_data)]
