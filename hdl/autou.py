"""The automorphism unit."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux
from amaranth.lib.wiring import In, Member, Out

from ..arch import latency
from .basic import Delay, place_swaps
from .module import Circuit, Module, Ports, words
from .unit import Unit


@dataclass(frozen=True)
class Switch(Module):
    """A cycle later, x is b if `cross_x`, else a; and y is a if `cross_y`, else b."""

    width: int

    def ports(self) -> dict[str, Member]:
        word, controls = self.width, {"cross_x": In(1), "cross_y": In(1)}
        return {**controls, "a": In(word), "b": In(word), "x": Out(word), "y": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        m.d.comb += [
            io.x.eq(m.register(Mux(io.cross_x, io.b, io.a), "x")),
            io.y.eq(m.register(Mux(io.cross_y, io.a, io.b), "y")),
        ]


@dataclass(frozen=True)
class Autou(Unit):
    """a(X) → a(X^g) on a limb in evaluation form, at one vector a cycle.

    `i_inverse_element` is h = g⁻¹ mod 2N, and holds for the whole limb. The limb's vectors come in
    order, and each leaves whole, with its lanes permuted, as vector `o_row` of the result.

    With `short_plaintexts` it also spreads. For h = 1, lane l takes the lane that has the bits of `i_lane`
    where `i_spread` is set, and those of l elsewhere. An automorphism needs `i_spread` = 0.
    """

    @property
    def latency(self) -> int:
        return latency.autou(self.machine)

    def ports(self) -> dict[str, Member]:
        spreading = ("i_spread", "i_lane") * self.machine.short_plaintexts
        return {
            "i_valid": In(1),
            "i_data": In(self.vector_bits),
            "i_inverse_element": In(self.machine.log_degree + 1),
            **dict.fromkeys(spreading, In(self.machine.log_lanes)),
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
            flips = [(stride * low + shift)[bit] for low in range(1 << bit)]
            if self.machine.short_plaintexts:
                lanes = self._switches(m, io, lanes, bit, flips)
            else:
                controls = [m.register(flip, f"flip{bit}_{low}") for low, flip in enumerate(flips)]
                lanes = place_swaps(m, lanes, bit, controls, registered=True)
        m.d.comb += [
            io.o_valid.eq(m.delay(io.i_valid, self.latency, "valid", reset=True)),
            io.o_data.eq(Cat(lanes)),
            io.o_row.eq(m.delay(target[:row_bits], self.latency - 1, "new_row")),
        ]

    def _switches(self, m: Circuit, io: Ports, lanes: list[Any], bit: int, flips: list[Any]) -> list[Any]:
        """A swap stage in which both lanes of every pair can also take the same one of them."""
        wait, distance, result = self.machine.log_lanes - bit, 1 << bit, list(lanes)
        down = m.delay(io.i_spread[bit] & io.i_lane[bit], wait, f"down{bit}")
        up = m.delay(io.i_spread[bit] & ~io.i_lane[bit], wait, f"up{bit}")
        for low, flip in enumerate(flips):
            flip = m.wire(flip, f"flip{bit}_{low}")
            controls = {
                "cross_x": m.register(flip | down, f"cross_x{bit}_{low}"),
                "cross_y": m.register(flip | up, f"cross_y{bit}_{low}"),
            }
            for x in range(low, len(lanes), 2 * distance):
                pair = m.place(
                    Switch(len(lanes[0])), f"swap{bit}_{x}", a=lanes[x], b=lanes[x + distance], **controls
                )
                result[x], result[x + distance] = pair.x, pair.y
        return result
