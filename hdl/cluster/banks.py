"""A memory of single-ported banks behind a crossbar."""

from dataclasses import dataclass, replace
from typing import Any

from amaranth.hdl import Cat, Mux
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..basic import Delay, place_select, place_select_tree
from ..module import Circuit, Module, Ports, any_of, slice_width, words
from ..ram import Ram

_WIDEST_SLICE = 1024


def access_layout(rows: int, slots: int) -> StructLayout:
    return StructLayout({"read": 1, "write": 1, "slot": range(slots), "row": range(rows)})


@dataclass(frozen=True)
class Bank(Module):
    """Slot number `slot`. It serves whichever port asks for it; the compiler lets only one at a time."""

    width: int
    rows: int
    slots: int
    users: int

    in_simulation = "inline"  # Its multiplexer of written data is then evaluated only for a write.

    def ports(self) -> dict[str, Member]:
        accesses = {f"access{user}": In(access_layout(self.rows, self.slots)) for user in range(self.users)}
        data = {f"write_data{user}": In(self.width) for user in range(self.users)}
        return {"slot": In(range(self.slots)), **accesses, **data, "read_data": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        accesses = [getattr(io, f"access{user}") for user in range(self.users)]
        mine = [m.wire((a.read | a.write) & (a.slot == io.slot), f"mine{i}") for i, a in enumerate(accesses)]
        access = m.wire(
            any_of(Mux(hit, a.as_value(), 0) for hit, a in zip(mine, accesses, strict=True)),
            "access",
            access_layout(self.rows, self.slots),
        )
        user = m.wire(any_of(Mux(hit, index, 0) for index, hit in enumerate(mine)), "user", range(self.users))
        data = [getattr(io, f"write_data{index}") for index in range(self.users)]
        ram = m.place(
            Ram(self.width, self.rows, single_port=True),
            "ram",
            write=access.write,
            write_address=access.row,
            write_data=place_select(m, "writer", user, data, registered=False),
            read=access.read,
            read_address=access.row,
        )
        m.d.comb += io.read_data.eq(ram.read_data)


@dataclass(frozen=True)
class Banks(Module):
    """`slots` banks and `users` ports. Written data comes with its access; read data two cycles after.

    A wide memory is made of narrower ones side by side, each with its own address decoding.
    """

    width: int
    rows: int
    slots: int
    users: int

    in_simulation = "library"

    @property
    def bank(self) -> Bank:
        return Bank(self.width, self.rows, self.slots, self.users)

    def ports(self) -> dict[str, Member]:
        inputs = {name: member for name, member in self.bank.members.items() if name[-1].isdigit()}
        return inputs | {f"read_data{user}": Out(self.width) for user in range(self.users)}

    def build(self, m: Circuit, io: Ports) -> None:
        inputs = {name: getattr(io, name) for name, member in self.members.items() if member.flow == In}
        if (width := slice_width(self.width, _WIDEST_SLICE)) < self.width:
            self._slices(m, io, inputs, width)
            return
        stored = [
            m.place(self.bank, f"bank{slot}", slot=slot, **inputs).read_data for slot in range(self.slots)
        ]
        for user in range(self.users):
            slot = m.delay(inputs[f"access{user}"].slot, latency.RAM_READ, f"slot{user}")
            chosen = place_select_tree(m, f"reader{user}", slot, stored)
            m.d.comb += getattr(io, f"read_data{user}").eq(
                m.place(Delay(self.width), f"held{user}", i=chosen).o
            )

    def _slices(self, m: Circuit, io: Ports, inputs: dict[str, Any], width: int) -> None:
        data = {name: words(value, width) for name, value in inputs.items() if name.startswith("write_data")}
        slices = [
            m.place(
                replace(self, width=width), f"slice{index}", **inputs | {n: d[index] for n, d in data.items()}
            )
            for index in range(self.width // width)
        ]
        for name in (f"read_data{user}" for user in range(self.users)):
            m.d.comb += getattr(io, name).eq(Cat(getattr(part, name) for part in slices))
