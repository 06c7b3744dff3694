"""pyserial's side, on a pseudo-terminal of the test's own."""

import os
import termios

import pytest

from arkfhe.base.errors import InputError, ToolError
from arkfhe.sim.host.board import ports
from arkfhe.sim.host.board.driver import Board
from arkfhe.sim.host.board.ports import serial_port


@pytest.fixture
def terminal(monkeypatch):
    """The far end's descriptor, and the device's name."""
    monkeypatch.setattr(ports, "TIMEOUT_SECONDS", 0.2)
    far, near = os.openpty()
    with open(far, "r+b", buffering=0) as board, open(near, "rb"):
        yield board, os.ttyname(near)


def test_every_byte_passes_both_ways_at_the_boards_rate(terminal):
    (board, device), every = terminal, bytes(range(256))
    with serial_port(device) as port:
        assert termios.tcgetattr(board)[5] == termios.B1000000
        port.write(every)
        board.write(every)
        assert (board.read(300), port.read(300)) == (every, every)


def test_a_silent_device_times_out(terminal):
    with serial_port(terminal[1]) as port, pytest.raises(ToolError, match="does not answer"):
        Board(port)


def test_an_unplugged_device_is_an_error(terminal):
    board, device = terminal
    with serial_port(device) as port, pytest.raises(ToolError, match="link to the board failed"):
        board.close()
        Board(port)


def test_what_is_no_serial_port_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for name, cause in (("absent", "No such file"), ("notes", "serial port")):
        with pytest.raises(InputError, match=cause), serial_port(str(tmp_path / name)):
            pass
    assert (tmp_path / "notes").read_text() == "mine"
