"""The host's end of the UART: a serial port, or a simulation of the board."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import serial

from ....arch import uart
from ....arch.machine import Machine
from ....base.errors import InputError, ToolError
from ....hdl.fpga.system import System
from ...rtl import verilator

TIMEOUT_SECONDS = 0.5
"""The longest request and its reply take 21 ms on the line; the rest is for USB and the host."""


class Port(Protocol):
    """What the driver needs of pyserial's `Serial`. Either method may raise `OSError`."""

    def write(self, data: bytes, /) -> int | None: ...

    def read(self, size: int, /) -> bytes:
        """`size` bytes, or fewer after a time-out."""
        ...


@contextmanager
def serial_port(device: str) -> Iterator[Port]:
    """A board's serial device, such as /dev/ttyUSB0 or COM3."""
    try:
        port = serial.Serial(
            device, uart.BAUD, timeout=TIMEOUT_SECONDS, write_timeout=TIMEOUT_SECONDS, exclusive=True
        )
    except (OSError, ValueError) as error:
        cause = error.__context__.args[-1] if error.__context__ else error
        raise InputError(f"cannot use {device!r} as a serial port: {cause}") from error
    with port:
        yield port


class _Simulation:
    """Speaks to harness.cpp."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin and process.stdout
        self._process, self._commands, self._answers = process, process.stdin, process.stdout

    def write(self, data: bytes, /) -> int:
        if data:
            print("write", data.hex(), file=self._commands, flush=True)
        return len(data)

    def read(self, size: int, /) -> bytes:
        print("read", size, file=self._commands, flush=True)
        if not (line := self._answers.readline()):
            raise ToolError(f"the board's simulator stopped with status {self._process.wait()}")
        return bytes.fromhex(line)


@contextmanager
def simulated_port(machine: Machine, *, baud: float = uart.BAUD) -> Iterator[Port]:
    """The pins of the Verilog that goes into a bitstream for `machine`, under Verilator.

    `baud` is the host's, which a test may set a little off the board's.
    """
    system = System(machine)
    folder = verilator.build(system, Path(__file__).with_name("harness.cpp").read_text(), [], {})
    command = [folder / system.name, str(uart.CYCLES_PER_BIT * uart.BAUD / baud)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    try:
        yield _Simulation(process)
    finally:
        process.kill()
        with suppress(OSError):
            process.communicate()
