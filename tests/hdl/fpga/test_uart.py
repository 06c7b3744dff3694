"""What only a noisy line shows. Ordinary traffic is tested through the driver."""

from amaranth.hdl import Signal
from amaranth.sim import Simulator

from arkfhe.hdl.fpga.uart import UartReceiver
from arkfhe.hdl.module import Circuit, Ports

CYCLES = 8


def levels(byte, stop=1):
    return [bit for bit in (0, *(byte >> n & 1 for n in range(8)), stop) for _ in range(CYCLES)]


def received(line):
    m, io, result = Circuit(), Ports(rx=Signal(init=1), valid=Signal(), o=Signal(8)), []
    UartReceiver(CYCLES).build(m, io)

    async def bench(context):
        for level in [*line, *[1] * 12 * CYCLES]:
            context.set(io.rx, level)
            _, _, valid, byte = await context.tick().sample(io.valid, io.o)
            result.extend([byte] * valid)

    simulator = Simulator(m.body)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return result


def test_a_glitch_is_no_start_bit():
    assert received([1, 0, 0, *[1] * CYCLES, *levels(0xA6), *levels(0x01)]) == [0xA6, 0x01]


def test_a_byte_without_a_stop_bit_is_dropped():
    assert received([*levels(0x55, stop=0), *[1] * 2 * CYCLES, *levels(0x3C)]) == [0x3C]
