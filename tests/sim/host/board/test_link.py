"""The protocol, between the host's link and the bridge in the simulated system."""

import random

import pytest

from arkfhe.arch import uart
from arkfhe.arch.fpga import DATA_WORDS
from arkfhe.arch.uart import Command, Space
from arkfhe.base.errors import ToolError
from arkfhe.sim.host.board.link import Link, frame, header
from arkfhe.sim.host.board.ports import simulated_port

AWKWARD = [0xC0C0C0C0, 0xDBDBDBDB, 0xDCDBDDDB, 0xC0DBDCC0, 0, 0xFFFFFFFF]


def test_the_manuals_example_is_what_goes_over_the_line(port):
    port.write(bytes.fromhex("00000040 8c9e9857 c0"))
    assert port.read(13) == bytes.fromhex("01000000 41524b46 1a682a69")


def test_the_longest_burst_and_the_one_after_it_reach_the_end_of_a_memory(port, machine, seed):
    dice, link, count = random.Random(seed), Link(port), uart.MOST_WORDS + 1
    words = [dice.getrandbits(machine.word_bits) for _ in range(count)]
    link.write(Space.DATA, DATA_WORDS - count, words)
    assert link.read(Space.DATA, DATA_WORDS - count, count) == words
    assert port.read(1) == b""


@pytest.mark.parametrize("error", [-0.03, 0, 0.03])
def test_framing_bytes_pass_as_data_when_the_clocks_differ(machine, error):
    with simulated_port(machine, baud=uart.BAUD * (1 + error)) as port:
        link = Link(port)
        link.write(Space.CODE, 0x10C0, AWKWARD)
        assert link.read(Space.CODE, 0x10C0, len(AWKWARD)) == AWKWARD


def test_a_refused_request_changes_nothing(port, machine):
    link = Link(port)
    link.write(Space.DATA, 0, [5])
    link.write(Space.DATA, DATA_WORDS - 1, [6])
    for words in (
        [header(0)],
        [header(Command.WRITE, Space.IDENTITY), 1],
        [header(Command.WRITE, Space.DATA, DATA_WORDS - 1, 2), 1, 2],
        [header(Command.READ, Space.REGISTERS, uart.space_words(machine)[Space.REGISTERS])],
    ):
        with pytest.raises(ToolError, match="refused"):
            link.request(frame(words))
    assert link.read(Space.DATA, 0, 1) + link.read(Space.DATA, DATA_WORDS - 1, 1) == [5, 6]


def test_a_damaged_request_is_reported_and_the_next_is_served(port):
    link, write = Link(port), header(Command.WRITE, Space.DATA)
    good = frame([write, 0x1234])
    for bad in (
        good.replace(b"\x34", b"\x35", 1),
        good[1:],
        good[-2:],
        good[:-1] + bytes([uart.ESCAPE, uart.END]),
        frame([write]),
        frame([write, 1, 2]),
    ):
        with pytest.raises(ToolError, match="reached the board damaged"):
            link.request(bad)
    link.request(good)
    assert link.read(Space.DATA, 0, 1) == [0x1234]


@pytest.mark.parametrize("sent", [slice(5), slice(None)], ids=["in a request", "in a reply"])
def test_a_new_link_recovers_from_a_host_that_stopped(port, sent):
    port.write(frame([header(Command.READ, Space.CODE, 0, 8)])[sent])
    port.read(1)
    assert Link(port).read(Space.IDENTITY, 0, 2) == [uart.MAGIC, uart.VERSION]


class Spoilt:
    """A line that changes what the board sends."""

    def __init__(self, port, spoil):
        self.write, self.read = port.write, lambda size: spoil(port.read(size))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.replace(b"K", b"J"), "reply is damaged"),
        (lambda data: data[:4], "cut short"),
        (lambda data: b"", "does not answer"),
        (lambda data: bytes(5000), "without being asked"),
    ],
)
def test_a_bad_reply_is_an_error(port, spoil, cause):
    with pytest.raises(ToolError, match=cause):
        Link(Spoilt(port, spoil)).read(Space.IDENTITY, 0, 1)
