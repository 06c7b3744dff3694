"""The chip and the host use a block memory at once, and the chip pauses at random."""

import random
import subprocess

import pytest
from amaranth.lib.wiring import In

from arkfhe.hdl.fpga.memory import BlockMemory
from arkfhe.sim.rtl import verilator

MEMORY = BlockMemory(rows=64, lanes=2, width=18, pitch=32, storing=True)
INPUTS = [port for port, member in MEMORY.members.items() if member.flow == In]
OUTPUTS = [port for port in MEMORY.members if port not in INPUTS]
BURST = 4

# A line of inputs in, and a line of the outputs before the clock edge out.
MAIN = """
#include <iostream>
#include "Vtop.h"
int main() {
    Vtop top;
    for (uint64_t value; std::cin >> value;) {
        %s
        top.clk = 0; top.eval();
        std::cout %s << std::endl;
        top.clk = 1; top.eval();
    }
}
"""


@pytest.fixture
def cycle():
    reads = " std::cin >> value; ".join(f"top.{port} = value;" for port in INPUTS)
    prints = " ".join(f'<< uint64_t(top.{port}) << " "' for port in OUTPUTS)
    folder = verilator.build(MEMORY, MAIN % (reads, prints), [], {})
    with subprocess.Popen(
        [folder / MEMORY.name], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as run:

        def step(pins):
            print(*(int(pins.get(port, 0)) for port in INPUTS), file=run.stdin, flush=True)
            pins.update(zip(OUTPUTS, map(int, run.stdout.readline().split()), strict=True))

        yield step


def handshake(pins, channel, **fields):
    pins.update({f"bus_{channel}{name}": value for name, value in {"valid": 1, **fields}.items()})
    yield
    while not pins[f"bus_{channel}ready"]:
        yield
    pins[f"bus_{channel}valid"] = 0


def response(pins, channel, dice):
    while True:
        pins[f"bus_{channel}ready"] = ready = dice.random() < 0.5
        yield
        if ready and pins[f"bus_{channel}valid"]:
            pins[f"bus_{channel}ready"] = 0
            return pins[f"bus_{channel}resp"]


def chip(pins, dice):
    """Keeps to the lower half of the rows, and to their aliases beyond the end."""
    stored = {}
    for _ in range(200):
        row, outside = BURST * dice.randrange(MEMORY.rows // 2 // BURST), dice.random() < 0.2
        address, error = 8 * (row + outside * MEMORY.rows), 3 * outside
        if row in stored and dice.random() < 0.6:
            yield from handshake(pins, "ar", addr=address, len=BURST - 1)
            for index, beat in enumerate(stored[row]):
                assert (yield from response(pins, "r", dice)) == error
                assert pins["bus_rlast"] == (index == BURST - 1)
                assert outside or pins["bus_rdata"] == beat
        else:
            beats = [dice.getrandbits(18) | dice.getrandbits(18) << 32 for _ in range(BURST)]
            yield from handshake(pins, "aw", addr=address, len=BURST - 1)
            for index, beat in enumerate(beats):
                yield from [None] * dice.randrange(2)
                yield from handshake(pins, "w", data=beat, last=index == BURST - 1)
            assert (yield from response(pins, "b", dice)) == error
            stored |= {} if outside else {row: beats}


def host(pins, dice):
    """Keeps to the upper half."""
    stored = {}
    for _ in range(600):
        address, word = MEMORY.rows + dice.randrange(MEMORY.rows), dice.getrandbits(18)
        write = address not in stored or dice.random() < 0.5
        pins.update(request=1, write=write, address=address, write_data=word)
        yield
        while not pins["done"]:
            yield
        stored |= {address: word} if write else {}
        assert write or pins["read_data"] == stored[address]
    pins["request"] = 0


def test_the_chip_and_the_host_do_not_disturb_each_other(cycle, seed):
    pins, dice = {}, random.Random(seed)
    users = [chip(pins, dice), host(pins, dice)]
    for _ in range(20_000):
        users = [user for user in users if next(user, "over") != "over"]
        if not users:
            break
        cycle(pins)
    assert not users
