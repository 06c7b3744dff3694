"""The adapter between BConvU's input stream and its array, which cannot pause."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch.machine import COLUMNS, Machine
from ..module import Circuit, Module, Ports, select
from ..ram import Ram

_COLUMN_BITS = COLUMNS.bit_length() - 1


def input_ports(machine: Machine) -> dict[str, Member]:
    return {
        "i_valid": In(1),
        "i_ready": Out(1),
        "i_data": In(machine.lanes * machine.word_bits),
        "i_base": In(range(machine.base_table_entries)),
        "i_inputs": In(range(machine.prime_slots + 1)),
        "i_outputs": In(range(machine.macs_per_lane + 1)),
    }


def burst_layout(machine: Machine) -> StructLayout:
    """Describes the `COLUMNS` vectors of input limb `term` in a strip."""
    return StructLayout(
        {
            "base": range(machine.base_table_entries),
            "term": range(machine.prime_slots),
            "last": 1,
            "outputs": range(machine.macs_per_lane + 1),
        }
    )


@dataclass(frozen=True)
class Feeder(Module):
    """Gathers each input limb's columns in a double buffer and sends them as one burst.

    The accumulators never stop turning, so the bursts of a strip start a multiple of `COLUMNS` cycles
    apart. A strip's last burst also waits until the reducer will be done with the strip before.
    `o_data` follows `o_valid` and `o_burst` by a cycle.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        vector, burst = self.machine.lanes * self.machine.word_bits, burst_layout(self.machine)
        return input_ports(self.machine) | {"o_valid": Out(1), "o_burst": Out(burst), "o_data": Out(vector)}

    def build(self, m: Circuit, io: Ports) -> None:
        full = [Signal(name=f"full{half}") for half in range(2)]
        bursts = [
            Signal(len(io.o_burst.as_value()), name=f"burst{half}", reset_less=True) for half in range(2)
        ]

        taken = m.wire(io.i_valid & io.i_ready, "taken")
        written = m.counter(_COLUMN_BITS + 1, taken, "written")
        term = Signal(range(self.machine.prime_slots))
        last = m.wire(term + 1 == io.i_inputs, "last")
        m.d.comb += io.i_ready.eq(~select(written[-1], full))
        with m.If(taken & written[:-1].all()):
            m.d.sync += term.eq(Mux(last, 0, term + 1))
            for half in range(2):
                with m.If(written[-1] == half):
                    m.d.sync += [full[half].eq(1), bursts[half].eq(Cat(io.i_base, term, last, io.i_outputs))]

        sent = m.counter(_COLUMN_BITS + 1, io.o_valid, "sent")
        turn, inside_strip = Signal(_COLUMN_BITS), Signal()
        draining = Signal(range(COLUMNS * self.machine.macs_per_lane))
        burst = io.o_burst
        blocked = burst.last & draining.any()
        launch = m.wire((turn == 0) & select(sent[-1], full) & ~blocked, "launch")
        m.d.comb += [burst.eq(select(sent[-1], bursts)), io.o_valid.eq(launch | sent[:-1].any())]
        m.d.sync += [turn.eq(turn + (io.o_valid | inside_strip)), draining.eq(draining - draining.any())]
        with m.If(launch):
            m.d.sync += inside_strip.eq(~burst.last)
        with m.If(launch & burst.last):
            m.d.sync += draining.eq(COLUMNS * burst.outputs - 1)
        for half in range(2):
            with m.If(sent == (half + 1) * COLUMNS - 1):
                m.d.sync += full[half].eq(0)

        buffer = m.place(
            Ram(len(io.i_data), 2 * COLUMNS),
            "buffer",
            write=taken,
            write_address=written,
            write_data=io.i_data,
            read=io.o_valid,
            read_address=sent,
        )
        m.d.comb += io.o_data.eq(buffer.read_data)
