"""A memory behind an interconnect: all ports share it, and it serves one burst at a time."""

import random
from collections.abc import Sequence
from typing import Any, Protocol

from cocotb.triggers import ClockCycles, RisingEdge


class Target(Protocol):
    async def read(self, address: int, length: int) -> bytes: ...

    async def write(self, address: int, data: bytes) -> None: ...


class OneMemory:
    """It takes any waiting request, and turns to no other until that burst is over. It knows no reset."""

    def __init__(self, dut: Any, writing: Sequence[str], target: Target, rng: random.Random) -> None:
        self._dut, self._target, self._rng = dut, target, rng
        self._requests = [("fetch", "ar"), *((port, kind) for port in writing for kind in ("ar", "aw"))]
        for port, kind in self._requests:
            others = ("rvalid", "rid", "rresp") if kind == "ar" else ("wready", "bvalid", "bid", "bresp")
            for name in (f"{kind}ready", *others):
                self._signal(port, name).value = 0

    def _signal(self, port: str, name: str) -> Any:
        return getattr(self._dut, f"{port}_{name}")

    async def _handshake(self, port: str, ours: str, theirs: str) -> None:
        self._signal(port, ours).value = 1
        await RisingEdge(self._dut.clk)
        while not self._signal(port, theirs).value:
            await RisingEdge(self._dut.clk)
        self._signal(port, ours).value = 0

    async def _burst(self, port: str, kind: str) -> None:
        await self._handshake(port, f"{kind}ready", f"{kind}valid")
        start, last, size = (int(self._signal(port, kind + name).value) for name in ("addr", "len", "size"))
        await ClockCycles(self._dut.clk, self._rng.randrange(1, 4))
        for beat in range(last + 1):
            address = start + (beat << size)
            if kind == "ar":
                data = await self._target.read(address, 1 << size)
                self._signal(port, "rdata").value = int.from_bytes(data, "little")
                self._signal(port, "rlast").value = int(beat == last)
                await self._handshake(port, "rvalid", "rready")
            else:
                await self._handshake(port, "wready", "wvalid")
                data = int(self._signal(port, "wdata").value).to_bytes(1 << size, "little")
                await self._target.write(address, data)
        if kind == "aw":
            await self._handshake(port, "bvalid", "bready")

    async def serve(self) -> None:
        while True:
            await RisingEdge(self._dut.clk)
            waiting = [(p, kind) for p, kind in self._requests if self._signal(p, f"{kind}valid").value == 1]
            if waiting and not self._dut.rst.value:
                await self._burst(*self._rng.choice(waiting))
