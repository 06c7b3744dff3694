"""Sums of words and products, in the form that suits the target.

The modules say once what is added in which cycle. For simulators and FPGAs that becomes `*` and `+`. For an
ASIC it becomes one compressor tree a cycle, whose registers hold the carry-save form, and a single prefix
adder at the end. Both give the same bits in the same cycles.
"""

from abc import ABC, abstractmethod

from amaranth.hdl import Const, Value

from ..module import Circuit
from .heap import GATE_TIME, ONE, ZERO, Bit, Wire, compress, gather, join
from .prefix import prefix_add
from .recoding import rows


class Sum(ABC):
    """An integer modulo 2^width, which starts as 0. All operands are unsigned."""

    def __init__(self, m: Circuit, width: int, name: str) -> None:
        self._m, self._width, self._name, self._parts = m, width, name, 0

    def _part(self, kind: str) -> str:
        self._parts += 1
        return f"{self._name}_{kind}{self._parts}"

    @abstractmethod
    def add(self, word: Value, *, negative: bool = False) -> None:
        """Add `word`, or subtract it if `negative`."""

    @abstractmethod
    def add_product(self, a: Value, b: Value, *, shift: int = 0, negative: bool = False) -> None:
        """Add or subtract a·b·2^shift."""

    @abstractmethod
    def take_low(self, bits: int) -> Value:
        """The low `bits` of the sum, which is then shifted right by as many."""

    @abstractmethod
    def register(self) -> None:
        """The sum moves on into the next cycle."""

    @abstractmethod
    def result(self, cycles: int = 0, *, low: int = 0) -> Value:
        """The bits from `low` upward, `cycles` later. With no `cycles`, more may then be added."""


def new_sum(m: Circuit, width: int, name: str) -> Sum:
    return (_CarrySave if m.asic else _Operators)(m, width, name)


def add(m: Circuit, a: Value, b: Value, width: int, name: str, *, negative: bool = False) -> Value:
    """a + b modulo 2^width, or a − b if `negative`. Combinational."""
    total = new_sum(m, width, name)
    total.add(a)
    total.add(b, negative=negative)
    return total.result()


class _Operators(Sum):
    _value: Value | None = None

    def _cut(self) -> Value:
        value = Const(0, 1) if self._value is None else self._value
        return value[: self._width] if len(value) >= self._width else value

    def add(self, word: Value, *, negative: bool = False) -> None:
        if self._value is None:
            self._value = -word if negative else word
        else:
            self._value = self._value - word if negative else self._value + word

    def add_product(self, a: Value, b: Value, *, shift: int = 0, negative: bool = False) -> None:
        self.add((a * b).shift_left(shift), negative=negative)

    def take_low(self, bits: int) -> Value:
        whole = self._m.wire(self._cut(), self._part("whole"), self._width)
        self._value, self._width = whole[bits:], self._width - bits
        return whole[:bits]

    def register(self) -> None:
        self._value = self._m.register(self._cut(), self._part("held"))

    def result(self, cycles: int = 0, *, low: int = 0) -> Value:
        name = self._part("result")
        self._value = whole = self._m.wire(self._cut(), name, self._width)
        return self._m.delay(whole[low:], cycles, name)


class _CarrySave(Sum):
    """A constant, and the bits of each weight."""

    def __init__(self, m: Circuit, width: int, name: str) -> None:
        super().__init__(m, width, name)
        self._constant = 0
        self._columns: list[list[Bit]] = [[] for _ in range(width)]

    def _put(self, word: Value, shift: int, negative: bool, time: int = 0) -> None:
        for index, column in enumerate(self._columns[shift : shift + len(word)]):
            column.append(Bit(Wire(word, index), negative, time))
            self._constant -= negative << shift + index  # −b = (1 − b) − 1

    def _compress(self, deadline: int | None) -> None:
        """Afterwards the constant's bits are in the columns, as `ONE`."""
        self._extract_constant()
        for weight, column in enumerate(self._columns):
            column += [ONE] * (self._constant >> weight & 1)
        self._constant = 0
        compress(self._m, self._columns, self._part("tree"), deadline)

    def _extract_constant(self) -> None:
        for weight, column in enumerate(self._columns):
            self._constant += column.count(ONE) << weight
            column[:] = [bit for bit in column if bit is not ONE]

    def _resolve(self, columns: list[list[Bit]], name: str) -> Value:
        """The sum of compressed columns, with its carry."""
        m, padded = self._m, [[*column, ZERO, ZERO, ZERO] for column in columns]
        a, b = (gather(m, [column[k] for column in padded], f"{name}_{'ab'[k]}") for k in (0, 1))
        return prefix_add(m, a, b, gather(m, [padded[0][2]], f"{name}_carry"), name)

    def _registered_by(self) -> int:
        """An enable puts a multiplexer in front of the register."""
        assert self._m.asic
        return self._m.asic.tree_time - 2 * GATE_TIME * (self._m.enable is not None)

    def add(self, word: Value, *, negative: bool = False) -> None:
        self._put(self._m.wire(word, self._part("term")), 0, negative)

    def add_product(self, a: Value, b: Value, *, shift: int = 0, negative: bool = False) -> None:
        # The narrower factor gives fewer rows. A row is ready after its digit's carry, the decoding of the
        # digit, the buffers along the row, and the selecting gate.
        recoded, multiplicand = (a, b) if len(a) <= len(b) else (b, a)
        for digit, row in enumerate(rows(self._m, multiplicand, recoded, self._part("product"))):
            weight, time = shift + 2 * digit, GATE_TIME * (digit.bit_length() + 6)
            self._put(row.bits, weight, negative, time)
            self._put(row.minus, weight, negative, time)
            self._put(row.minus, weight + len(row.bits), not negative, time)

    def take_low(self, bits: int) -> Value:
        self._compress(None)
        low, self._columns = self._columns[:bits], self._columns[bits:]
        name = self._part("low")
        if all(len(column) < 2 for column in low):
            return self._m.wire(gather(self._m, [[*column, ZERO][0] for column in low], name), name)
        total = self._resolve(low, name)
        self._columns[0].append(Bit(Wire(total, bits), False, self._registered_by()))
        return total[:bits]

    def register(self) -> None:
        self._compress(self._registered_by())
        # Each wire is stored as it is, in either polarity. Constants need no flip-flop.
        self._extract_constant()
        for depth in range(max(map(len, self._columns))):
            deep = [column for column in self._columns if len(column) > depth]
            held = self._m.register(join([column[depth].wire for column in deep]), self._part("held"))
            for index, column in enumerate(deep):
                column[depth] = Bit(Wire(held, index), column[depth].inverted)

    def result(self, cycles: int = 0, *, low: int = 0) -> Value:
        if cycles:
            self.register()
        self._compress(None)
        name = self._part("result")
        return self._m.delay(self._resolve(self._columns, name)[low:-1], max(0, cycles - 1), name)
