"""A MADU as a submodule of an Amaranth design, in Amaranth's simulator: x² + 1 in every lane."""

from amaranth.hdl import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator, SimulatorContext

from arkfhe.arch import Machine, barrett_reciprocal
from arkfhe.hdl import component

MACHINE, PRIME = Machine(lanes=4, word_bits=16, clusters=1), 12289
VECTOR = data.ArrayLayout(MACHINE.word_bits, MACHINE.lanes)
A_TIMES_B, PLUS_SCALAR = 1, 3


class SquarePlusOne(wiring.Component):
    x: In(VECTOR)
    x_valid: In(1)
    y: Out(VECTOR)
    y_valid: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.madu = madu = component(MACHINE, "madu")
        m.d.comb += [
            madu.i_valid.eq(self.x_valid),
            madu.i_a.eq(self.x),
            madu.i_b.eq(self.x),
            madu.i_factor.eq(A_TIMES_B),
            madu.i_addend.eq(PLUS_SCALAR),
            madu.i_scalar.eq(1),
            madu.i_modulus.eq(PRIME),
            madu.i_modulus_bits.eq(PRIME.bit_length()),
            madu.i_reciprocal.eq(barrett_reciprocal(MACHINE.word_bits, PRIME)),
            self.y.eq(madu.o_data),
            self.y_valid.eq(madu.o_valid),
        ]
        return m


design = SquarePlusOne()


async def bench(ctx: SimulatorContext) -> None:
    x = [2, 111, 5000, PRIME - 1]
    ctx.set(design.x, x)
    ctx.set(design.x_valid, 1)
    await ctx.tick()
    ctx.set(design.x_valid, 0)
    (y,) = await ctx.tick().sample(design.y).until(design.y_valid)
    print(f"x² + 1 modulo {PRIME} for {x} is {list(y)}")
    assert list(y) == [(word * word + 1) % PRIME for word in x]


simulator = Simulator(design)
simulator.add_clock(1e-9)
simulator.add_testbench(bench)
simulator.run()
