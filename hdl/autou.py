"""The automorphism unit."""

from dataclasses import dataclass

from amaranth.hdl import Cat
from amaranth.lib.wiring import In, Member, Out

from ..arch import latency
from .basic import Delay, place_swaps
from .module import Circuit, Ports, words
from .unit import Unit


@dataclass(frozen=True)
class Autou(Unit):
    """a(X) → a(X^g) on a limb in evaluation form, at one vector a cycle.

    `i_inverse_element` is h = g⁻¹ mod 2N, and holds for the whole limb. The limb's vectors come in
    order, and each leaves whole, with its lanes permuted, as vector `o_row` of the result.
    """

    @property
    def latency(self) -> int:
        return latency.autou(self.machine)

    def ports(self) -> dict[str, Member]:
        return {
            "i_valid": In(1),
            "i_data": In(self.vector_bits),
            "i_inverse_element": In(self.machine.log_degree + 1),
            "o_valid": Out(1),
            "o_data": Out(self.vector_bits),
            "o_row": Out(self.machine.log_rows),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        # Index k = row + rows·lane moves to h·k + (h−1)/2 mod N. With t that value for lane 0, the row
        # becomes t mod rows, and the lane becomes h·lane + t div rows. As h is odd, bit s of the new
        # lane is the old bit s, flipped or not according to the old bits below s alone. So a swap stage
        # can settle each bit, from the top down.
        word, bits, row_bits = self.machine.word_bits, self.machine.log_lanes, self.machine.log_rows
        row, h = m.counter(row_bits, io.i_valid, "row"), io.i_inverse_element
        target = m.register(h * row + h[1:], "target", self.machine.log_degree)
        shifts = m.history(target[row_bits:], bits - 1, "shift")
        strides = m.history(h[:bits], bits, "stride")[1:]
        index_calculation = Delay(word, self.latency - bits)
        lanes = [
            m.place(index_calculation, f"wait{lane}", i=value).o
            for lane, value in enumerate(words(io.i_data, word))
        ]
        for stage, bit in enumerate(reversed(range(bits))):
            stride, shift = strides[stage][: bit + 1], shifts[stage][: bit + 1]
            controls = [
                m.register((stride * low + shift)[bit], f"flip{bit}_{low}") for low in range(1 << bit)
            ]
            lanes = place_swaps(m, lanes, bit, controls, registered=True)
        m.d.comb += [
            io.o_valid.eq(m.delay(io.i_valid, self.latency, "valid", reset=True)),
            io.o_data.eq(Cat(lanes)),
            io.o_row.eq(m.delay(target[:row_bits], self.latency - 1, "new_row")),
        ]
