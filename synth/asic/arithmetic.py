"""Bit-level structures for sums of products: recoding, compressor trees and prefix adders.

Bits are listed from the least significant. Times only order the bits of a tree; they are those of ASAP7 in
picoseconds, but their ratios hold for any static CMOS library.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .gates import FALSE, TRUE, Gates, Literal

Word = Sequence[Literal]

_GATE, _SUM, _CARRY = 25, 85, 55
_SELECT = 6 * _GATE
"""From a digit's carry to a partial product: decoding, buffers and the selecting gate."""

_PATIENCE = 30
"""How long a full adder waits for three inputs of one polarity before it takes an inverter instead."""

_SPARSENESS = 2
"""Brent–Kung levels around the Sklansky core of a prefix network."""


class _Bit(NamedTuple):
    """`inverted` says which polarity costs no inverter; None if either will do."""

    time: int
    literal: Literal
    inverted: int | None


def _carries(gates: Gates, spans: Sequence[tuple[Literal, Literal]], sparseness: int) -> list[Literal]:
    """The carry out of each position, from (generate, propagate) pairs: a Ladner–Fischer network."""

    def join(low: tuple[Literal, Literal], high: tuple[Literal, Literal]) -> tuple[Literal, Literal]:
        return gates.either(high[0], gates.both(high[1], low[0])), gates.both(high[1], low[1])

    if sparseness and len(spans) > 2:
        pairs = [join(low, high) for low, high in zip(spans[::2], spans[1::2], strict=False)]
        odd = [FALSE, *_carries(gates, pairs, sparseness - 1)]
        return [
            odd[k // 2 + 1] if k % 2 else join((odd[k // 2], FALSE), span)[0] for k, span in enumerate(spans)
        ]
    spans = list(spans)
    for level in range(max(0, len(spans) - 1).bit_length()):
        for k in range(len(spans)):
            if k >> level & 1:
                spans[k] = join(spans[(k >> level << level) - 1], spans[k])
    return [generate for generate, _ in spans]


def add(gates: Gates, a: Word, b: Word, carry: Literal = FALSE) -> list[Literal]:
    """a + b + carry, in the width of a and b."""
    odd, generates = zip(*(gates.add_two(x, y) for x, y in zip(a, b, strict=True)), strict=True)
    spans = list(zip(generates, odd, strict=True))
    spans[0] = gates.either(spans[0][0], gates.both(odd[0], carry)), FALSE
    carries = [carry, *_carries(gates, spans[:-1], _SPARSENESS)]
    return [gates.differ(x, y) for x, y in zip(odd, carries, strict=True)]


class Heap:
    """A sum modulo 2^width, held as a constant and the bits of each weight."""

    def __init__(self, gates: Gates, width: int) -> None:
        self.width, self._gates, self._constant = width, gates, 0
        self._columns: list[list[_Bit]] = [[] for _ in range(width)]

    def _put(self, weight: int, bit: _Bit, negative: bool) -> None:
        if negative:  # −b = (1 − b) − 1
            self._constant -= 1 << weight
            bit = _Bit(bit.time, bit.literal ^ 1, None if bit.inverted is None else bit.inverted ^ 1)
        if bit.literal <= TRUE:
            self._constant += bit.literal << weight
        elif weight < self.width:
            self._columns[weight].append(bit)

    def add_word(self, word: Word, shift: int, *, signed: bool, negative: bool) -> None:
        for k, literal in enumerate(word):
            self._put(shift + k, _Bit(0, literal, None), negative != (signed and k == len(word) - 1))

    def add_product(self, x: Word, y: Word, shift: int, *, negative: bool) -> None:
        """Add x·y·2^shift for unsigned words, with y recoded into radix-4 digits from −1 to 2.

        Booth's digits also include −2, which costs an XOR in every bit of every row. With three nonzero
        digits a bit is one AND-OR-invert gate. The price is a carry chain along y: a pair of bits plus its
        carry, from 0 to 4, hands 4 on if it is 3 or more.
        """
        gates, y = self._gates, [*y, FALSE, FALSE]
        pairs = list(zip(y[::2], y[1::2], strict=False))
        carries = [FALSE, *_carries(gates, [(gates.both(low, high), high) for low, high in pairs[:-1]], 0)]
        for digit, ((low, high), carry) in enumerate(zip(pairs, carries, strict=True)):
            odd = gates.differ(low, carry)
            one, minus = gates.both(odd, high ^ 1), gates.both(odd, high)
            two = gates.both(odd ^ 1, gates.differ(low, high))
            weight, time = shift + 2 * digit, _SELECT + _GATE * digit.bit_length()
            row = list(zip([*x, FALSE], [FALSE, *x], strict=True))[: max(0, self.width - weight)]
            for k, (bit, below) in enumerate(row):
                chosen = gates.select((one, bit), (two, below), (minus, bit ^ 1))
                self._put(weight + k, _Bit(time, chosen, 1), negative)
            # In len(x) + 1 bits, −x is its complement, plus 1, less 2^(len(x) + 1).
            self._put(weight, _Bit(time, minus, None), negative)
            self._put(weight + len(x) + 1, _Bit(time, minus, None), not negative)

    def compress(self) -> tuple[list[Literal], list[Literal], Literal]:
        """Two words and a carry with the same sum. Each adder takes the earliest bits of its column."""
        words: tuple[list[Literal], list[Literal]] = ([], [])
        carry_in, carries = FALSE, []
        for weight, own in enumerate(self._columns):
            bits, carries = own + carries + [_Bit(-1, TRUE, None)] * (self._constant >> weight & 1), []
            if weight == 0 and len(bits) > 2:
                carry_in = bits.pop().literal
            while len(bits) > 2:
                bits.sort(key=lambda bit: bit.time)
                total, carry = self._half_adder(bits) if len(bits) % 2 else self._full_adder(bits)
                bits.append(total)
                carries.append(carry)
            for word, literal in zip(words, [bit.literal for bit in bits] + [FALSE, FALSE], strict=False):
                word.append(literal)
        return *words, carry_in

    def _half_adder(self, bits: list[_Bit]) -> tuple[_Bit, _Bit]:
        a, b = bits.pop(0), bits.pop(0)
        total, carry = self._gates.add_two(a.literal, b.literal)
        return _Bit(b.time + 2 * _GATE, total, None), _Bit(b.time + _GATE, carry, None)

    def _full_adder(self, bits: list[_Bit]) -> tuple[_Bit, _Bit]:
        # An inverting full adder needs no inverters as long as its three inputs have one polarity.
        options = []
        for flip in (0, 1):
            matching = [bit for bit in bits if bit.inverted in (flip, None)][:3]
            for three in (bits[:3], matching):
                if len(three) == 3:
                    inverters = sum(bit.inverted == flip ^ 1 for bit in three)
                    options.append((three[-1].time + _PATIENCE * inverters, three[0].time, flip, three))
        *_, flip, three = min(options, key=lambda option: option[:3])
        for bit in three:
            bits.remove(bit)
        total, carry = self._gates.add_three(*(bit.literal for bit in three), flip=flip)
        return _Bit(three[-1].time + _SUM, total, total & 1), _Bit(three[-1].time + _CARRY, carry, carry & 1)
