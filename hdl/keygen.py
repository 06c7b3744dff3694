"""The key generator."""

from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Const, Mux
from amaranth.lib.wiring import In, Member, Out

from ..arch import generator, latency
from ..arch.tables import bit_reverse
from .arith.sums import new_sum
from .basic import Delay, Hold
from .module import Circuit, Module, Ports, words
from .unit import Unit

_WORD = 64
_STATE_BITS = _WORD * len(generator.MOVES)
_DRAW_BITS = 2 * _WORD
_STAGES = len(generator.ROUND_CONSTANTS) // latency.KECCAK_ROUNDS_PER_STAGE


@dataclass(frozen=True)
class KeccakRounds(Module):
    """o is i after stage number `stage` of Keccak-p[1600, 12], one cycle later.

    The first stage takes only the message, and pads it for TurboSHAKE128. The last gives only the words that
    a block uses.
    """

    stage: int

    in_simulation = "shared"

    def ports(self) -> dict[str, Member]:
        return {
            "i": In(_STATE_BITS - _WORD * len(generator.PADDING) * (self.stage == 0)),
            "o": Out(generator.BLOCK_WORDS * _DRAW_BITS if self.stage + 1 == _STAGES else _STATE_BITS),
        }

    def _round(self, m: Circuit, a: list[Any], number: int) -> list[Any]:
        def named(step: str, values: Any) -> list[Any]:
            return [m.wire(value, f"{step}{number}_{index}") for index, value in enumerate(values)]

        parities = named("parity", (reduce(xor, a[x::5]) for x in range(5)))
        mixed = named("theta", (parities[x - 1] ^ parities[(x + 1) % 5].rotate_left(1) for x in range(5)))
        b = named("pi", ((a[at] ^ mixed[at % 5]).rotate_left(bits) for at, bits in generator.MOVES))
        chi = [b[y + x] ^ ~b[y + (x + 1) % 5] & b[y + (x + 2) % 5] for y in range(0, 25, 5) for x in range(5)]
        return named("chi", [chi[0] ^ Const(generator.ROUND_CONSTANTS[number], _WORD), *chi[1:]])

    def build(self, m: Circuit, io: Ports) -> None:
        state, count = words(io.i, _WORD), latency.KECCAK_ROUNDS_PER_STAGE
        if self.stage == 0:
            state += [Const(word, _WORD) for word in generator.PADDING]
        for number in range(self.stage * count, (self.stage + 1) * count):
            state = self._round(m, state, number)
        m.d.comb += io.o.eq(m.register(Cat(state)[: len(io.o)], "state"))


@dataclass(frozen=True)
class Residue(Module):
    """o = ⌊x·q / 2^128⌋, `latency.PRODUCT` cycles after x.

    q comes a cycle before x, since its way to every lane and the product would not fit one cycle.
    """

    width: int

    in_simulation = "shared"

    def ports(self) -> dict[str, Member]:
        return {"x": In(_DRAW_BITS), "q": In(self.width), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        product = new_sum(m, _DRAW_BITS + self.width, "product")
        product.add_product(io.x, m.register(io.q, "modulus"))
        m.d.comb += io.o.eq(product.result(latency.PRODUCT, low=_DRAW_BITS))


@dataclass(frozen=True)
class Keygen(Unit):
    """The uniform limb of a seed, `i_stream` and `i_modulus` in evaluation form, at one vector a cycle.

    Each input gives the next vector of the limb, and its fields hold for the whole limb. The words are
    TurboSHAKE128's in counter mode, with one permutation for every eight lanes. The seed is loaded as the low
    256 bits of rows 0, 1, ... side by side, and a reset keeps it.
    """

    @property
    def latency(self) -> int:
        return latency.generator(self.machine)

    def ports(self) -> dict[str, Member]:
        return {
            "load_valid": In(1),
            "load_address": In(range(max(2, self.machine.seed_rows))),
            "load_data": In(self.vector_bits),
            "i_valid": In(1),
            "i_stream": In(generator.STREAM_BITS),
            "i_modulus": In(self.machine.word_bits),
            "o_valid": Out(1),
            "o_data": Out(self.vector_bits),
        }

    def _seed(self, m: Circuit, io: Ports) -> Any:
        parts = []
        for row in range(self.machine.seed_rows):
            data = io.load_data[: generator.SEED_BITS - row * self.vector_bits]
            load = io.load_valid & (io.load_address == row)
            parts.append(m.place(Hold(len(data)), f"seed{row}", load=load, i=data).o)
        return Cat(parts)

    def build(self, m: Circuit, io: Ports) -> None:
        # The stream is in the golden model's order, the bit reversal of the chip's. So a vector is a run of
        # the stream: the reversed row says which, and the reversed lane says where in it.
        machine, word = self.machine, self.machine.word_bits
        row = m.counter(machine.log_rows, io.i_valid, "row")
        with m.If(io.i_valid):
            stream, modulus = m.register(io.i_stream, "stream"), m.register(io.i_modulus, "modulus")
            run = m.register(row[::-1], "run")
        shared = m.wire(Cat(self._seed(m, io), stream, modulus, Const(0, _WORD - word)), "shared")

        draws, block_bits = [], generator.BLOCK_WORDS.bit_length() - 1
        for first in range(0, machine.lanes, generator.BLOCK_WORDS):
            block = m.wire(Cat(Const(first, machine.log_lanes), run)[block_bits:], f"block{first}", _WORD)
            state = Cat(shared, block)
            for stage in range(_STAGES):
                state = m.place(KeccakRounds(stage), f"keccak{first}_{stage}", i=state).o
            if machine.lanes < generator.BLOCK_WORDS:
                lower, upper = words(state, len(state) // 2)
                state = m.wire(Mux(m.delay(run[0], _STAGES, "second_half"), upper, lower), "half")
            draws += words(state, _DRAW_BITS)

        q = m.place(Delay(word, _STAGES - 1), "q", i=modulus).o
        places = (bit_reverse(lane, machine.log_lanes) for lane in range(machine.lanes))
        lanes = [m.place(Residue(word), f"lane{n}", x=draws[at], q=q).o for n, at in enumerate(places)]
        m.d.comb += [
            io.o_valid.eq(m.delay(io.i_valid, self.latency, "valid", reset=True)),
            io.o_data.eq(Cat(lanes)),
        ]
