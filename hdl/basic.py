"""Word-sized registers and multiplexers.

Whatever a unit repeats in every lane is a module, so that synthesis sees it once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from amaranth.hdl import Mux
from amaranth.lib.wiring import In, Member, Out

from ..arch.tables import word_table_row_bits
from .module import Circuit, Module, Ports, select, slice_width, words
from .ram import Ram

_WIDEST_SLICE = 160
_TREE_BITS = 2


@dataclass(frozen=True)
class Bitwise(Module):
    """A module that treats every bit of its data alike, and so may be as wide as a vector."""

    width: int

    def bit_slice(self) -> tuple[Module, int] | None:
        width = slice_width(self.width, _WIDEST_SLICE)
        return (replace(self, width=width), self.width // width) if width < self.width else None


@dataclass(frozen=True)
class Hold(Bitwise):
    """o is i as it was in the last cycle with `load`."""

    in_simulation = "inline"

    def ports(self) -> dict[str, Member]:
        return {"load": In(1), "i": In(self.width), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        with m.If(io.load):
            held = m.register(io.i, "held")
        m.d.comb += io.o.eq(held)


@dataclass(frozen=True)
class Delay(Bitwise):
    """o is i, `cycles` later."""

    cycles: int = 1

    def ports(self) -> dict[str, Member]:
        return {"i": In(self.width), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        m.d.comb += io.o.eq(m.delay(io.i, self.cycles, "word"))


@dataclass(frozen=True)
class Select(Bitwise):
    """o is input number `index`, one cycle later if `registered`."""

    choices: int
    registered: bool = True

    in_simulation = "inline"

    def ports(self) -> dict[str, Member]:
        inputs = {f"i{choice}": In(self.width) for choice in range(self.choices)}
        return {"index": In(range(max(2, self.choices))), **inputs, "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        chosen = select(io.index, (getattr(io, f"i{choice}") for choice in range(self.choices)))
        m.d.comb += io.o.eq(m.delay(chosen, int(self.registered), "chosen"))


def place_select(
    m: Circuit, name: str, index: Any, choices: Sequence[Any], *, registered: bool = True
) -> Any:
    inputs = {f"i{number}": choice for number, choice in enumerate(choices)}
    return m.place(Select(len(choices[0]), len(choices), registered), name, index=index, **inputs).o


def place_select_tree(m: Circuit, name: str, index: Any, choices: Sequence[Any]) -> Any:
    """choices[index] among many, from small multiplexers and with no register."""
    level = list(choices)
    for low in range(0, len(index), _TREE_BITS):
        groups = [level[start : start + (1 << _TREE_BITS)] for start in range(0, len(level), 1 << _TREE_BITS)]
        level = [
            place_select(
                m, f"{name}_{low}_{n}", index[low:][: (len(group) - 1).bit_length()], group, registered=False
            )
            if len(group) > 1
            else group[0]
            for n, group in enumerate(groups)
        ]
    return level[0]


@dataclass(frozen=True)
class Swap(Module):
    """(x, y) is (b, a) if `swap`, else (a, b); one cycle later if `registered`."""

    width: int
    registered: bool

    def ports(self) -> dict[str, Member]:
        word = self.width
        return {"swap": In(1), "a": In(word), "b": In(word), "x": Out(word), "y": Out(word)}

    def build(self, m: Circuit, io: Ports) -> None:
        m.d.comb += [
            io.x.eq(m.delay(Mux(io.swap, io.b, io.a), int(self.registered), "x")),
            io.y.eq(m.delay(Mux(io.swap, io.a, io.b), int(self.registered), "y")),
        ]


def place_swaps(
    m: Circuit, lanes: list[Any], bit: int, controls: list[Any], *, registered: bool
) -> list[Any]:
    """Swap each pair of lanes whose numbers differ in `bit`, as controls[the bits below it] says."""
    swap, result, distance = Swap(len(lanes[0]), registered), list(lanes), 1 << bit
    for low in range(len(lanes)):
        if not low & distance:
            pair = m.place(
                swap, f"swap{bit}_{low}", swap=controls[low % distance], a=lanes[low], b=lanes[low + distance]
            )
            result[low], result[low + distance] = pair.x, pair.y
    return result


@dataclass(frozen=True)
class WordTable(Module):
    """Constants that are loaded a vector at a time and read a word at a time.

    `word` is the entry that was read `latency.TABLE_READ` cycles ago, or 0 if none was.
    """

    width: int
    lanes: int
    entries: int

    def ports(self) -> dict[str, Member]:
        return {
            "load": In(1),
            "load_row": In(word_table_row_bits(self.entries, self.lanes)),
            "load_data": In(self.lanes * self.width),
            "read": In(1),
            "entry": In(range(self.entries)),
            "word": Out(self.width),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        lane_bits, row_bits = self.lanes.bit_length() - 1, len(io.load_row)
        entry = m.wire(io.entry, "padded_entry", lane_bits + row_bits)
        row = m.place(
            Ram(self.lanes * self.width, max(2, -(-self.entries // self.lanes))),
            "ram",
            write=io.load,
            write_address=io.load_row,
            write_data=io.load_data,
            read=io.read,
            read_address=entry[lane_bits:],
        ).read_data
        word = place_select_tree(m, "select", m.register(entry[:lane_bits], "lane"), words(row, self.width))
        m.d.comb += io.word.eq(m.register(Mux(m.register(io.read, "was_read"), word, 0), "held"))
