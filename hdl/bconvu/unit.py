"""BConv's second step: the product of a base table and a polynomial."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import COLUMNS
from ...arch.tables import word_table_row_bits
from ..basic import WordTable
from ..module import Circuit, Ports, words
from ..unit import Unit, modulus_history
from .feeder import Feeder, input_ports
from .lane import BconvLane


@dataclass(frozen=True)
class Bconvu(Unit):
    """out[k] = Σ_j in[j]·factors[k][j] mod primes[k], for the pass at `i_base` of a `tables.BroadcastTables`.

    A strip is `COLUMNS` vectors of input limb 0, then of limb 1, and so on up to `i_inputs`; it gives
    `COLUMNS` vectors of each of `i_outputs` limbs in the same way. A strip takes
    `latency.bconvu_period` cycles. More than `macs_per_lane` outputs take several passes over the input.
    Input words need not be reduced. The fields beside `i_data` hold for the whole strip.
    """

    @property
    def latency(self) -> int:
        return latency.bconvu(self.machine, inputs=1)

    @property
    def _row_bits(self) -> int:
        return word_table_row_bits(self.machine.base_table_entries, self.machine.lanes)

    def ports(self) -> dict[str, Member]:
        return {
            "load_valid": In(1),
            "load_address": In(range(self.machine.macs_per_lane + 1 << self._row_bits)),
            "load_data": In(self.vector_bits),
            **input_ports(self.machine),
            "o_valid": Out(1),
            "o_data": Out(self.vector_bits),
        }

    def _broadcast(self, m: Circuit, io: Ports, column: int, read: Any, entry: Any) -> Any:
        """Broadcast unit `column`. It gives 0 when not read, which keeps the sums across a gap."""
        table = WordTable(self.machine.word_bits, self.machine.lanes, self.machine.base_table_entries)
        return m.place(
            table,
            f"broadcast{column}",
            load=io.load_valid & (io.load_address[self._row_bits :] == column),
            load_row=io.load_address[: self._row_bits],
            load_data=io.load_data,
            read=read,
            entry=m.wire(entry, f"entry{column}", range(table.entries)),
        ).word

    def build(self, m: Circuit, io: Ports) -> None:
        machine, macs = self.machine, self.machine.macs_per_lane
        lane = BconvLane(machine.word_bits, machine.digit_bits, machine.guard_bits, macs)
        inputs = {
            port: getattr(io, port) for port, member in input_ports(machine).items() if member.flow == In
        }
        fed = m.place(Feeder(machine), "feeder", **inputs)

        # Ages are counted from the cycle in which a MAC's broadcast unit is read.
        adding = latency.TABLE_READ + latency.PARTIAL_PRODUCTS
        selecting = adding + 1
        reducing = selecting + 1
        valid = m.history(fed.o_valid, COLUMNS * (macs - 1), "valid", reset=True)[::COLUMNS]
        bursts = m.history(fed.o_burst, COLUMNS * (macs - 1), "burst")[::COLUMNS]
        factors, restarts = [], []
        finishing, finisher, prime_entry = Signal(), Signal(range(max(2, macs))), Signal.like(io.i_base)
        for mac, burst in enumerate(bursts):
            active = m.wire(valid[mac] & (mac < burst.outputs), f"active{mac}")
            factors.append(self._broadcast(m, io, mac, active, burst.base + burst.term))
            restarts.append(m.delay(active & (burst.term == 0), adding, f"restart{mac}"))
            with m.If(active & burst.last):
                m.d.comb += [finishing.eq(1), finisher.eq(mac), prime_entry.eq(burst.base + mac)]

        finishing_ago = m.history(finishing, reducing + lane.reducer.latency, "finishing", reset=True)
        lookup = reducing - latency.TABLE_READ
        prime = self._broadcast(
            m, io, macs, finishing_ago[lookup], m.delay(prime_entry, lookup, "prime_entry")
        )
        shared = {
            "factors": m.wire(Cat(factors), "factors"),
            "restarts": m.wire(Cat(restarts), "restarts"),
            "finished": m.delay(finisher, selecting, "finished"),
            "q": modulus_history(m, prime, lane.reducer.latency),
        }
        results = [
            m.place(lane, f"lane{index}", i=word, **shared).o
            for index, word in enumerate(words(fed.o_data, machine.word_bits))
        ]
        m.d.comb += [io.i_ready.eq(fed.i_ready), io.o_valid.eq(finishing_ago[-1]), io.o_data.eq(Cat(results))]
