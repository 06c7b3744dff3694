"""The rules of AXI4, checked on every port of the chip in every cycle. It runs inside the simulator."""

import random
from collections import deque
from collections.abc import Sequence
from typing import Any

from cocotb.triggers import FallingEdge, RisingEdge, Timer

_PAYLOADS = {
    "ar": ("id", "addr", "len", "size", "burst", "cache", "prot"),
    "aw": ("id", "addr", "len", "size", "burst", "cache", "prot"),
    "w": ("data", "strb", "last"),
    "r": ("data", "resp"),
    "b": ("resp",),
}
_PAGE_BYTES, _INCREMENTING = 4096, 1


class _Channel:
    """One of the five channels of a port, as it was at the last clock edge."""

    def __init__(self, dut: Any, port: str, kind: str, driven: bool) -> None:
        self.name, self.driven = f"{port}_{kind}", driven
        self.valid, self.ready = (getattr(dut, self.name + signal) for signal in ("valid", "ready"))
        self._payload = {name: getattr(dut, self.name + name) for name in _PAYLOADS[kind] if driven}
        self.offered = self.taken = False
        self.fields: dict[str, int] = {}

    @property
    def outputs(self) -> list[Any]:
        return [self.valid, *self._payload.values()] if self.driven else [self.ready]

    @property
    def input(self) -> Any:
        return self.ready if self.driven else self.valid

    def sample(self) -> None:
        waiting, before = self.offered and not self.taken, self.fields
        self.offered = bool(self.valid.value)
        self.taken = self.offered and bool(self.ready.value)
        self.fields = {name: int(signal.value) for name, signal in self._payload.items() if self.offered}
        if waiting and self.driven:
            assert self.offered, f"{self.name}valid fell before it was taken"
            assert self.fields == before, f"{self.name} changed before it was taken"


class _Port:
    """The chip as a subordinate: it answers each request once, and only after all of it has been taken."""

    def __init__(self, dut: Any, name: str, kinds: Sequence[str], driven: Sequence[str]) -> None:
        self.name, self.channels = name, {kind: _Channel(dut, name, kind, kind in driven) for kind in kinds}
        self.reset()

    def reset(self) -> None:
        self._open: dict[str, int] = dict.fromkeys(("ar", "aw", "w"), 0)
        for channel in self.channels.values():
            channel.offered = channel.taken = False

    def check(self) -> None:
        for answer, requests in (("r", ("ar",)), ("b", ("aw", "w"))):
            channel = self.channels[answer]
            for request in requests:
                assert self._open[request] or not channel.offered, f"{channel.name}valid answers nothing"
                self._open[request] += self.channels[request].taken - channel.taken


class _Manager(_Port):
    """The chip as a manager. Beyond AXI4, it promises never to hold up a burst that it has asked for."""

    def reset(self) -> None:
        super().reset()
        self._asked, self._written, self._beats = deque[int](), deque[int](), 0

    def _check_burst(self, channel: _Channel) -> None:
        address, beat = channel.fields["addr"], 1 << channel.fields["size"]
        assert channel.fields["burst"] == _INCREMENTING and address % beat == 0, (
            f"{channel.name} is unaligned"
        )
        end = address % _PAGE_BYTES + beat * (channel.fields["len"] + 1)
        assert end <= _PAGE_BYTES, f"{channel.name} crosses a boundary of 4 KiB"
        cache = channel.fields["cache"]
        assert cache & 0b0010 or not cache & 0b1100, f"{channel.name}cache has a reserved value"
        assert channel.fields["prot"] >> 2 == (self.name == "fetch"), (
            f"{channel.name}prot mistakes the access"
        )

    def check(self) -> None:
        for kind, channel in self.channels.items():
            if kind in ("ar", "aw") and channel.offered:
                self._check_burst(channel)
            assert channel.driven or channel.taken == channel.offered, f"{channel.name}ready holds the bus up"
        if "w" not in self.channels:
            return
        address, data = self.channels["aw"], self.channels["w"]
        assert data.offered or not (self._beats or self._asked), f"{data.name}valid holds the bus up"
        if address.taken:
            self._asked.append(address.fields["len"] + 1)
        self._beats += data.taken
        if data.taken and data.fields["last"]:
            self._written.append(self._beats)
            self._beats = 0
        if self._asked and self._written:
            assert self._asked.popleft() == self._written.popleft(), f"{data.name}last is on the wrong beat"


class AxiChecker:
    """`watch` and `probe` run beside a test, and fail it at the first broken rule."""

    def __init__(self, dut: Any, memory_ports: Sequence[str]) -> None:
        self._dut, requests = dut, ("ar", "aw", "w")
        self._ports = [
            _Port(dut, "control", tuple(_PAYLOADS), ("r", "b")),
            _Manager(dut, "fetch", ("ar", "r"), requests),
            *(_Manager(dut, name, tuple(_PAYLOADS), requests) for name in memory_ports),
        ]
        self._channels = [channel for port in self._ports for channel in port.channels.values()]

    async def watch(self) -> None:
        was_reset = False
        while True:
            await RisingEdge(self._dut.clk)
            for channel in self._channels if was_reset else ():
                assert not (channel.driven and channel.valid.value), f"{channel.name}valid is high in a reset"
            if was_reset := bool(self._dut.rst.value):
                for port in self._ports:
                    port.reset()
                continue
            for channel in self._channels:
                channel.sample()
            for port in self._ports:
                port.check()

    async def probe(self, rng: random.Random) -> None:
        """Between some clock edges, raise and drop every VALID and READY that the chip is given."""
        outputs = [signal for channel in self._channels for signal in channel.outputs]
        inputs = [channel.input for channel in self._channels]
        while True:
            for _ in range(rng.randrange(1, 16)):
                await FallingEdge(self._dut.clk)
            await Timer(1, "ps")
            given, seen = ([signal.value for signal in signals] for signals in (inputs, outputs))
            for values in ([1] * len(inputs), [0] * len(inputs), given):
                for signal, value in zip(inputs, values, strict=True):
                    signal.value = value
                await Timer(1, "ps")
                for signal, value in zip(outputs, seen, strict=True):
                    assert signal.value == value, f"{signal._name} follows an input within a cycle"
