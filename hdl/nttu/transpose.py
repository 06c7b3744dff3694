"""The streaming transpose of a limb, in one limb of RAM."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import Machine
from ..basic import place_swaps
from ..module import Circuit, Module, Ports, words
from ..ram import Ram
from .step import LEAD, limb_layout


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

    Word (row, column) lives in bank row XOR column, so a row and a column each touch every bank once.
    Limbs are addressed by row and by column in turn: each row then lands where a column of the limb
    before has just left, and never overtakes those reads, which do not pause.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        vector, limb = self.machine.lanes * self.machine.word_bits, limb_layout(self.machine)
        inputs = {"i_valid": In(1), "i_limb": In(limb), "i": In(vector)}
        return inputs | {"o_valid": Out(1), "o_limb": Out(limb), "o": Out(vector)}

    def build(self, m: Circuit, io: Ports) -> None:
        word, lanes, bits = self.machine.word_bits, self.machine.lanes, self.machine.log_lanes
        shuffle, crossing = Shuffle(word, lanes), latency.shuffle(lanes)

        # The top bit of each counter tells odd limbs from even ones.
        arriving = m.delay(io.i_valid, LEAD, "arriving", reset=True)
        arrived = m.counter(bits + 1, arriving, "arrived")
        banked = m.place(shuffle, "to_banks", key=arrived[:bits], i=io.i).o
        writing, row = m.delay(arriving, crossing, "writing", reset=True), m.delay(arrived, crossing, "row")
        limb_in, limb = m.delay(io.i_limb, LEAD + crossing, "limb"), Signal.like(io.i_limb, reset_less=True)

        reading = Signal()
        column = m.counter(bits + 1, reading, "column")
        with m.If(writing & row[:bits].all()):
            m.d.sync += [reading.eq(1), limb.eq(limb_in)]
        with m.Elif(column[:bits].all()):
            m.d.sync += reading.eq(0)

        stored = [
            m.place(
                Ram(word, lanes),
                f"bank{bank}",
                write=writing,
                write_address=row[:bits] ^ Mux(row[-1], bank, 0),
                write_data=data,
                read=reading,
                read_address=column[:bits] ^ Mux(column[-1], 0, bank),
            ).read_data
            for bank, data in enumerate(words(banked, word))
        ]
        key = m.delay(column[:bits], latency.RAM_READ, "key")
        wait = latency.RAM_READ + crossing - LEAD
        m.d.comb += [
            io.o.eq(m.place(shuffle, "from_banks", key=key, i=Cat(stored)).o),
            io.o_valid.eq(m.delay(reading, wait, "leaving", reset=True)),
            io.o_limb.eq(m.delay(limb, wait, "leaving_limb")),
        ]
