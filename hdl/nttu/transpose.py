"""The streaming transpose of a limb."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import Machine
from ..basic import Delay, place_swaps
from ..module import Circuit, Module, Ports, words
from ..ram import Ram
from .step import LEAD, by_round, limb_layout


@dataclass(frozen=True)
class Shuffle(Module):
    """o[lane] = i[lane XOR key], after `latency.shuffle`."""

    width: int
    lanes: int

    def ports(self) -> dict[str, Member]:
        vector = self.width * self.lanes
        return {"key": In(range(self.lanes)), "i": In(vector), "o": Out(vector)}

    def build(self, m: Circuit, io: Ports) -> None:
        lanes = words(io.i, self.width)
        for bit, control in enumerate(io.key):
            stage, level = divmod(bit, latency.SWAPS_PER_STAGE)
            registered = level == latency.SWAPS_PER_STAGE - 1 or bit == len(io.key) - 1
            controls = [m.delay(control, stage, f"key{bit}")] * (1 << bit)
            lanes = place_swaps(m, lanes, bit, controls, registered=registered)
        m.d.comb += io.o.eq(Cat(lanes))


@dataclass(frozen=True)
class Transpose(Module):
    """Takes a limb row by row, with any gaps, and then gives it column by column, with none.

    After round j, one of `rounds`, a row's number is (next, rest, done): the low j·log2(lanes) bits are the
    digits that are done, and `next` is as wide as the next round. The low bits of the lane's number trade
    places with `next`: word (next, rest, done) of lane (high, low) becomes word (rest, low, done) of lane
    (high, next). It lives in bank (high, low XOR next), so a row and a column each touch every bank once.

    With two rounds in all, this map is its own inverse, and one limb of RAM is enough. Limbs are addressed by
    row and by column in turn: each row then lands where a column of the limb before has just left, and never
    overtakes those reads, which do not pause. It is written a cycle late, so as not to meet them either. The
    last row is then written while the first column is read, and the word that they share bypasses its bank.
    With more rounds, limbs take turns in two halves of the RAM.
    """

    machine: Machine
    rounds: range

    def ports(self) -> dict[str, Member]:
        vector, limb = self.machine.lanes * self.machine.word_bits, limb_layout(self.machine)
        inputs = {"i_valid": In(1), "i_limb": In(limb), "i": In(vector)}
        return inputs | {"o_valid": Out(1), "o_limb": Out(limb), "o": Out(vector)}

    def _shuffled(self, m: Circuit, name: str, key: Any, vector: Any) -> Any:
        word, lanes = self.machine.word_bits, min(self.machine.lanes, self.machine.rows)
        key = m.wire(key, f"{name}_key", range(lanes))
        groups = enumerate(words(vector, lanes * word))
        return Cat(m.place(Shuffle(word, lanes), f"{name}{n}", key=key, i=group).o for n, group in groups)

    def build(self, m: Circuit, io: Ports) -> None:
        machine, word, bits = self.machine, self.machine.word_bits, self.machine.log_rows
        crossing, in_place = latency.shuffle(min(machine.lanes, machine.rows)), machine.ntt_rounds == 2

        # The top bit of each counter tells odd limbs from even ones.
        arriving = m.delay(io.i_valid, LEAD, "arriving", reset=True)
        arrived = m.counter(bits + 1, arriving, "arrived")
        limbs_in = m.history(io.i_limb, LEAD + crossing, "limb")
        key = by_round(
            limbs_in[LEAD], self.rounds, lambda j: arrived[bits - machine.round_bits(j + 1) : bits]
        )
        banked = self._shuffled(m, "to_banks", key, io.i)
        writing, row = m.delay(arriving, crossing, "writing", reset=True), m.delay(arrived, crossing, "row")

        reading, limb = Signal(), Signal.like(io.i_limb, reset_less=True)
        column = m.counter(bits + 1, reading, "column")
        with m.If(writing & row[:bits].all()):
            m.d.sync += [reading.eq(1), limb.eq(limbs_in[-1])]
        with m.Elif(column[:bits].all()):
            m.d.sync += reading.eq(0)

        def digits(j: int) -> tuple[Any, Any, Any]:
            """(done, low, rest) of the row that is leaving."""
            start = j * machine.log_lanes
            end = start + machine.round_bits(j + 1)
            return column[:start], column[start:end], column[end:bits]

        def source(bank: int, j: int) -> Any:
            done, low, rest = digits(j)
            return Cat(done, rest, low ^ bank % (1 << len(low)), column[-1])

        if in_place:
            banked = m.place(Delay(len(banked)), "late", i=banked).o
            writing, row = m.register(writing, "writing_late", reset=True), m.register(row, "row_late")
        corner = m.wire(reading & (column[:bits] == 0), "corner")

        stored = []
        for bank, data in enumerate(words(banked, word)):
            if in_place:
                write_address = row[:bits] ^ Mux(row[-1], bank % machine.rows, 0)
                read_address = column[:bits] ^ Mux(column[-1], 0, bank % machine.rows)
            else:
                write_address, read_address = row, by_round(limb, self.rounds, partial(source, bank))
            bypassed = in_place and bank % machine.rows == machine.rows - 1
            ram = m.place(
                Ram(word, 1 << len(write_address)),
                f"bank{bank}",
                write=writing,
                write_address=write_address,
                write_data=data,
                read=reading & ~corner if bypassed else reading,
                read_address=read_address,
            )
            word_out = ram.read_data
            if bypassed:
                word_out = Mux(
                    m.register(corner, f"cornered{bank}"), m.register(data, f"corner{bank}"), word_out
                )
            stored.append(word_out)
        key = m.delay(by_round(limb, self.rounds, lambda j: digits(j)[1]), latency.RAM_READ, "key")
        wait = latency.RAM_READ + crossing - LEAD
        m.d.comb += [
            io.o.eq(self._shuffled(m, "from_banks", key, Cat(stored))),
            io.o_valid.eq(m.delay(reading, wait, "leaving", reset=True)),
            io.o_limb.eq(leaving := m.delay(limb, wait, "leaving_limb")),
        ]
        if not in_place:
            m.d.comb += io.o_limb.round.eq(leaving.round + 1)
