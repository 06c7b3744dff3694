"""The cocotb test of the chip, with cocotbext-axi as host and memory. It runs inside the simulator."""

import logging
import pickle
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, First, RisingEdge, Timer, with_timeout
from cocotbext.axi import AxiBus, AxiLiteBus, AxiLiteMaster, AxiReadBus, AxiSlave, AxiSlaveRead

from ...arch.registers import REGISTER_BYTES, Status, address_of
from .axi_checker import AxiChecker
from .case import Outcome, record
from .chip_case import PATTERN, ChipJob, Run
from .one_memory import OneMemory

JOB: ChipJob = pickle.loads(Path("job.pickle").read_bytes())
_PERIOD_NS = 2


class Memory:
    """What every AXI port reaches. An exception here becomes an error response."""

    def __init__(self) -> None:
        self.data = bytearray()
        self.broken: int | None = None

    def _span(self, address: int, length: int) -> slice:
        if address + length > len(self.data) or self.broken in range(address, address + length):
            raise IndexError(address)
        return slice(address, address + length)

    async def read(self, address: int, length: int) -> bytes:
        return bytes(self.data[self._span(address, length)])

    async def write(self, address: int, data: bytes) -> None:
        self.data[self._span(address, len(data))] = data


def _pauses(rng: random.Random) -> Iterator[bool]:
    while True:
        yield from [False] * rng.randrange(1, 8)
        yield from [True] * (rng.randrange(60) if rng.random() < 0.02 else rng.randrange(3))


async def _watch_idle_inputs(dut: Any, unit: Any) -> None:
    """The model of power assumes that a unit's inputs move only when they are valid."""
    inputs = [
        port for port in unit if port._name.startswith("i_") and port._name not in ("i_valid", "i_ready")
    ]
    before, settling = None, 0
    while True:
        await RisingEdge(dut.clk)
        now = [port.value for port in inputs]
        settling = (
            JOB.read_latency + 1 if dut.rst.value else settling - 1
        )  # A reset lets reads in flight arrive.
        assert now == before or unit.i_valid.value or settling > 0, f"an input of the idle {unit._name} moved"
        before = now


class Bench:
    """Every channel of every bus pauses at random, unless all share `one_memory`."""

    def __init__(self, dut: Any, rng: random.Random, one_memory: bool) -> None:
        self.dut, self.memory = dut, Memory()
        dut.rst.value = 1
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        Clock(dut.clk, _PERIOD_NS, "ns").start(start_high=False)
        self.host = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "control"), dut.clk, dut.rst)
        ports = [f"memory{index}" for index in range(JOB.channels)]
        models: list[Any] = [self.host.read_if, self.host.write_if]
        if one_memory:
            cocotb.start_soon(OneMemory(dut, ports, self.memory, rng).serve())
        else:
            models.append(AxiSlaveRead(AxiReadBus.from_prefix(dut, "fetch"), dut.clk, dut.rst, self.memory))
            for port in ports:
                channel = AxiSlave(AxiBus.from_prefix(dut, port), dut.clk, dut.rst, self.memory)
                models += [channel.read_if, channel.write_if]
        checker = AxiChecker(dut, ports)
        cocotb.start_soon(checker.watch())
        cocotb.start_soon(checker.probe(random.Random(rng.random())))
        if "icarus" in cocotb.SIM_NAME.lower():  # Verilator shows only the chip's own ports.
            for unit in JOB.functional_units:
                cocotb.start_soon(_watch_idle_inputs(dut, getattr(dut.cluster0, unit)))
        for model in models:
            for name in ("ar", "r", "aw", "w", "b"):
                if channel := getattr(model, f"{name}_channel", None):
                    channel.set_pause_generator(_pauses(random.Random(rng.random())))

    async def _write(self, name: str, value: int) -> None:
        await self.host.write(address_of(name), value.to_bytes(REGISTER_BYTES, "little"))

    async def _read(self, name: str) -> int:
        response: Any = await self.host.read(address_of(name), REGISTER_BYTES)
        return int.from_bytes(response.data, "little")

    async def play(self, run: Run) -> int:
        """Returns the chip's count of cycles."""
        dut = self.dut
        if run.reset:
            dut.rst.value = 1
            await ClockCycles(dut.clk, 2)
            dut.rst.value = 0
            await ClockCycles(dut.clk, 1)
            assert await self._read("status") == Status.IDLE, "the chip is not idle after a reset"
        self.memory.data, self.memory.broken = bytearray(run.memory), run.broken
        for name, value in run.settings.items():
            await self._write(name, value)
            assert await self._read(name) == value, f"{name} does not keep its value"
        await self._write("start", 1)
        if run.abandon_in_store:
            await with_timeout(RisingEdge(dut.memory0_awvalid), run.cycle_limit * _PERIOD_NS, "ns")
            return 0
        if run.abandon_after:
            await ClockCycles(dut.clk, run.abandon_after)
            assert await self._read("status") == Status.RUNNING, "the chip stopped early"
            return 0
        if not dut.irq.value:
            await First(RisingEdge(dut.irq), Timer(run.cycle_limit * _PERIOD_NS, "ns"))
        status = Status(await self._read("status"))
        assert status == run.status, f"the status is {status.name}, not {run.status.name}"
        assert dut.irq.value and await self._read("interrupt"), "there is no interrupt"
        await self._write("interrupt", 0)
        assert not dut.irq.value, "the interrupt does not clear"
        if status != Status.DONE:
            await self._write("start", 1)
            assert await self._read("status") == status, "a start got past an error"
        for address, data in run.expected.items():
            assert self.memory.data[address : address + len(data)] == data, f"wrong result at {address:#x}"
        for name, value in run.counters.items():
            assert (seen := await self._read(name)) == value, f"{name} is {seen}, not {value}"
        return await self._read("cycles")


@cocotb.test()
@cocotb.parametrize(index=range(len(JOB.cases)))
async def runs(dut: Any, index: int) -> None:
    name = list(JOB.cases)[index]
    bench = Bench(dut, random.Random(f"{JOB.seed} {index}"), JOB.cases[name][0].one_memory)
    cycles = [await bench.play(run) for run in JOB.cases[name]]
    record(Outcome(JOB.unit, name, PATTERN, span=sum(cycles)))
