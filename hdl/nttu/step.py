"""What the steps of the NTTU pipeline share.

Consecutive limbs have different primes, so a limb's description travels down the pipeline beside its
vectors. It runs `LEAD` cycles ahead of them, which gives each step the time to read its constants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Mux
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.machine import Machine
from ...arch.tables import nttu_row_bits
from ..arith.montgomery import MontgomeryMultiplier
from ..module import Circuit, Module, Ports
from ..ram import Ram

LEAD = latency.TABLE_READ


def limb_layout(machine: Machine) -> StructLayout:
    """`table` is 2·slot + inverse. With several passes, `round` counts the transposes behind the limb."""
    word, rounds = machine.word_bits, {"round": range(machine.ntt_rounds)} if machine.ntt_passes > 1 else {}
    return StructLayout({"table": range(2 * machine.prime_slots), "modulus": word, "scalar": word, **rounds})


def by_round(limb: Any, rounds: range, choice: Callable[[int], Any]) -> Any:
    """`choice` of the limb's round, which is one of `rounds`."""
    chosen = choice(rounds[-1])
    for ntt_round in rounds[:-1]:
        chosen = Mux(limb.round == ntt_round, choice(ntt_round), chosen)
    return chosen


@dataclass(frozen=True)
class Step(Module):
    """`o` is a function of the vector `i`, which `valid` and `limb` announced `LEAD` cycles earlier."""

    machine: Machine

    @property
    def multiplier(self) -> MontgomeryMultiplier:
        return MontgomeryMultiplier(self.machine.word_bits, self.machine.digit_bits)

    @property
    def latency(self) -> int:
        return self.multiplier.latency

    def ports(self) -> dict[str, Member]:
        vector = self.machine.lanes * self.machine.word_bits
        return {
            "load": In(1),
            "load_table": In(range(2 * self.machine.prime_slots)),
            "load_row": In(nttu_row_bits(self.machine)),
            "load_data": In(vector),
            "valid": In(1),
            "limb": In(limb_layout(self.machine)),
            "i": In(vector),
            "o": Out(vector),
        }

    def table_row(
        self, m: Circuit, io: Ports, name: str, row: int, bits: slice, read: Any, table: Any
    ) -> Any:
        """Keeps these `bits` of one row of every table; gives those of `table` a cycle after `read`."""
        data = io.load_data[bits]
        return m.place(
            Ram(len(data), 2 * self.machine.prime_slots),
            name,
            write=io.load & (io.load_row == row),
            write_address=io.load_table,
            write_data=data,
            read=read,
            read_address=table,
        ).read_data
