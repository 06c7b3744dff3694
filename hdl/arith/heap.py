"""The compressor tree: a sum as a heap of bits, which full adders bring down to two of each weight.

Each adder takes the earliest bits of its column. Times order those bits, and say where a register cuts a tree
short. They are about those of ASAP7 in picoseconds, and their ratios hold for any static CMOS library.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Signal, Value

from ..leaves import FULL_ADDER
from ..module import Circuit

GATE_TIME = 25
_SUM_TIME, _CARRY_TIME = 85, 55

_PATIENCE = 30
"""How long a full adder waits for three inputs of one polarity before it takes an inverter instead."""


@dataclass(eq=False)
class Wire:
    """Bit `index` of `word`. An adder's outputs get theirs once the whole tree is known."""

    word: Value
    index: int


class Bit(NamedTuple):
    """A bit of a sum: what is on `wire`, or its complement if `inverted`. `level` adders lie before it."""

    wire: Wire
    inverted: bool
    time: int = 0
    level: int = 0

    def complement(self) -> "Bit":
        return self._replace(inverted=not self.inverted)


ZERO = Bit(Wire(Const(0, 1), 0), False, -1)
ONE = Bit(Wire(Const(1, 1), 0), False, -1)


class _Adder(NamedTuple):
    inputs: list[Bit]
    sum: Wire
    carry: Wire


def join(wires: Sequence[Wire]) -> Value:
    """`wires` as one word, with neighbours in one slice."""
    runs = groupby(enumerate(wires), lambda item: (id(item[1].word), item[1].index - item[0]))
    ends = ([wire for _, wire in run] for _, run in runs)
    return Cat(run[0].word[run[0].index : run[-1].index + 1] for run in ends)


def gather(m: Circuit, bits: Sequence[Bit], name: str) -> Value:
    """The values of `bits` as one word."""
    wires = [bit.wire for bit in bits]
    if places := [k for k, bit in enumerate(bits) if bit.inverted]:
        restored = m.wire(~join([wires[k] for k in places]), f"{name}_inverted")
        for index, k in enumerate(places):
            wires[k] = Wire(restored, index)
    return join(wires)


def compress(m: Circuit, columns: Sequence[list[Bit]], name: str, deadline: int | None = None) -> None:
    """Leave two bits in each column, or more where an adder would end after `deadline`.

    The first column may keep three, since an adder takes a carry. What leaves the last one is dropped.
    """
    tree, carries = _Tree(m), []
    for weight, bits in enumerate(columns):
        bits += carries
        carries = []
        while len(bits) > (2 if weight else 3):
            bits.sort(key=lambda bit: bit.time)
            if deadline is not None and bits[2].time + _SUM_TIME > deadline:
                break
            total, carry = tree.add(bits, half=len(bits) % 2 == bool(weight))
            bits.append(total)
            carries.append(carry)
    tree.build(name)


class _Tree:
    """Chooses adders one by one, and then builds those of each level and kind as one vector."""

    def __init__(self, m: Circuit) -> None:
        self._m, self._inverting = m, bool(m.asic and m.asic.inverting)
        self._adders: dict[tuple[int, str], list[_Adder]] = defaultdict(list)

    def add(self, bits: list[Bit], *, half: bool) -> tuple[Bit, Bit]:
        """Takes an adder's inputs out of `bits`, which are in order of time. Gives its sum and its carry."""
        if bits[0] is ONE:
            bits.pop(0)
            if half:  # 1 + a = (1 − a) + 2a
                return bits[0].complement(), bits.pop(0)
            # 1 + a + b = 3 − (1 − a) − (1 − b): a half adder with everything complemented.
            total, carry = self._half_adder(bits.pop(0).complement(), bits.pop(0).complement())
            return total.complement(), carry.complement()
        return self._half_adder(bits.pop(0), bits.pop(0)) if half else self._full_adder(bits)

    def _half_adder(self, a: Bit, b: Bit) -> tuple[Bit, Bit]:
        adder, level = self._record("half", [a, b])
        total = Bit(adder.sum, False, b.time + 2 * GATE_TIME, level)
        return total, Bit(adder.carry, False, b.time + GATE_TIME, level)

    def _full_adder(self, bits: list[Bit]) -> tuple[Bit, Bit]:
        # Complementing all inputs of a full adder complements both outputs. So it needs no inverters as long
        # as its three inputs have one polarity.
        options = []
        for flip in (False, True):
            for three in (bits[:3], [bit for bit in bits if bit.inverted == flip][:3]):
                if len(three) == 3:
                    inverters = sum(bit.inverted != flip for bit in three)
                    options.append((three[-1].time + _PATIENCE * inverters, flip, three))
        _, flip, three = min(options, key=lambda option: option[:2])
        for bit in three:
            bits.remove(bit)
        adder, level = self._record("full", [bit.complement() if flip else bit for bit in three])
        inverted, time = flip != self._inverting, three[-1].time
        total = Bit(adder.sum, inverted, time + _SUM_TIME, level)
        return total, Bit(adder.carry, inverted, time + _CARRY_TIME, level)

    def _record(self, kind: str, inputs: list[Bit]) -> tuple[_Adder, int]:
        level = 1 + max(bit.level for bit in inputs)
        adder = _Adder(inputs, Wire(ZERO.wire.word, 0), Wire(ZERO.wire.word, 0))
        self._adders[level, kind].append(adder)
        return adder, level

    def build(self, tree: str) -> None:
        m = self._m
        for (level, kind), adders in sorted(self._adders.items(), key=lambda item: item[0]):
            # Adders that read the same words lie side by side, so that their inputs are slices.
            groups: dict[tuple[int, ...], list[_Adder]] = defaultdict(list)
            for adder in adders:
                groups[tuple(id(bit.wire.word) for bit in adder.inputs)].append(adder)
            adders, name = [adder for group in groups.values() for adder in group], f"{tree}_{kind}{level}"
            pins = zip("abc", zip(*(adder.inputs for adder in adders), strict=True), strict=False)
            inputs = {pin: gather(m, bits, f"{name}_{pin}") for pin, bits in pins}
            if kind == "full":
                total, carry = m.place_leaf(FULL_ADDER, name, ("sum", "carry"), **inputs)
            else:
                total, carry = _half_adders(m, name, **inputs)
            for index, adder in enumerate(adders):
                adder.sum.word, adder.sum.index = total, index
                adder.carry.word, adder.carry.index = carry, index


def _half_adders(m: Circuit, name: str, a: Value, b: Value) -> tuple[Signal, Signal]:
    """The sum reuses the carry's gate, which makes it smaller than an XOR."""
    a, b = m.wire(a, f"{name}_a"), m.wire(b, f"{name}_b")
    carry = m.wire(a & b, f"{name}_carry")
    return m.wire((a | b) & ~carry, f"{name}_sum"), carry
