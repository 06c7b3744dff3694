"""An instruction's fields as wires, laid out by `arch.encoding`."""

from types import SimpleNamespace
from typing import Any

from amaranth.hdl import Cat, Const
from amaranth.lib.data import StructLayout

from ..arch import isa
from ..arch.encoding import HEADER_BITS, WORD_BITS, Field, formats, slot_counts
from ..arch.machine import Machine
from .module import Circuit


def instruction_words(machine: Machine) -> int:
    """The length of the longest instruction."""
    return max(form.words for form in formats(machine).values())


def command_layout(machine: Machine) -> StructLayout:
    """An issued instruction on its way to the units, with the constants of its prime if it has one."""
    word = machine.word_bits
    return StructLayout(
        {
            "valid": 1,
            "instruction": instruction_words(machine) * WORD_BITS,
            "modulus": word,
            "modulus_bits": range(word + 1),
            "reciprocal": word + 2,
        }
    )


def _below(value: Any, limit: int) -> Any:
    """Lint objects to a comparison that cannot fail."""
    return value < limit if limit < 1 << len(value) else Const(1)


class Decoded:
    """Views of the bits of an instruction."""

    def __init__(self, machine: Machine, bits: Any) -> None:
        self._machine, self._bits = machine, bits
        self.opcode, self.delay = bits[: isa.OPCODE_BITS], bits[isa.OPCODE_BITS : HEADER_BITS]

    def is_(self, *kinds: type) -> Any:
        return Cat(self.opcode == isa.OPCODES[kind] for kind in kinds).any()

    def _entries(self, field: Field) -> list[Any]:
        return [self._bits[field.entry_start(i) : field.entry_start(i + 1)] for i in range(field.entries)]

    def _length(self, field: Field) -> Any:
        return self._bits[field.start : field.entry_start(0)]

    def as_(self, kind: type) -> Any:
        """The fields by name. A list `x` of variable length has that length in `x_count`."""
        views = {}
        for field in formats(self._machine)[kind].fields:
            entries = self._entries(field)
            views[field.name] = entries if field.is_list else entries[0]
            views[f"{field.name}_count"] = self._length(field)
        return SimpleNamespace(**views)

    def _legal_entry(self, field: Field, entry: Any) -> Any:
        if isinstance(field.legal, range):
            return _below(entry, field.legal.stop)
        machine = self._machine
        port, slot, sizes = entry[: machine.port_bits], entry[machine.port_bits :], slot_counts(machine)
        choices = [
            Cat(port == number for number in machine.ports[memory]).any() & _below(slot, sizes[memory])
            for memory in isa.REACH[field.kind]
        ]
        return Cat(*choices, (entry == isa.NONE) & field.optional).any()

    def legal(self, m: Circuit) -> Any:
        """Whether `encoding.decode` would accept the instruction, and the RTL has it."""
        further = {
            isa.Dot: self.as_(isa.Dot).a_count == self.as_(isa.Dot).b_count,
            isa.Table: self.as_(isa.Table).first <= self.as_(isa.Table).last,
            isa.Reduce: Const(0),
        }
        verdicts = []
        for kind, form in formats(self._machine).items():
            checks = [self.is_(kind), further.get(kind, Const(1))]
            for field in form.fields:
                entries = [self._legal_entry(field, entry) for entry in self._entries(field)]
                if field.length_bits:
                    length = self._length(field)
                    entries = [legal | _below(length, index + 1) for index, legal in enumerate(entries)]
                    entries.append(length.any() & _below(length, field.entries + 1))
                checks += entries
            verdicts.append(m.wire(Cat(checks).all(), f"legal_{kind.__name__.lower()}"))
        return Cat(verdicts).any()
