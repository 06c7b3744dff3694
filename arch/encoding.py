"""Instructions as 64-bit words, and as text.

An instruction is its opcode, its delay and its fields, packed from bit 0 up and padded to whole words.
A list of variable length starts with that length, and has room for the longest.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, get_type_hints

from ..base.errors import InputError
from . import isa
from .controls import Addend, Factor
from .generator import STREAM_BITS
from .isa import Count, Instruction, Kind, Memory
from .machine import WORD_BYTES, Machine
from .tables import bconvu_table_rows, nttu_row_bits

WORD_BITS = 8 * WORD_BYTES
HEADER_BITS = isa.OPCODE_BITS + isa.DELAY_BITS
HBM_ADDRESS_BITS = 24
_MEMORY_NAMES = {Memory.EVAL: "e", Memory.COEFF: "c", Memory.SCRATCHPAD: "s"}


def slot_counts(machine: Machine) -> dict[Memory, int]:
    return {
        Memory.EVAL: machine.rf_eval_limbs,
        Memory.COEFF: machine.rf_coeff_limbs,
        Memory.SCRATCHPAD: machine.scratchpad_slots,
        Memory.NOC: machine.rf_noc_chunks,
    }


def slot_bits(machine: Machine) -> int:
    return (max(slot_counts(machine).values()) - 1).bit_length()


def _limits(machine: Machine) -> dict[Kind, int]:
    """Every value of a kind is below its limit."""
    nttu_rows = 2 * machine.prime_slots << nttu_row_bits(machine)
    bconvu_rows = bconvu_table_rows(machine) + machine.seed_rows * machine.key_generator
    return {
        Kind.CLUSTER: machine.clusters,
        Kind.PRIME: machine.prime_slots,
        Kind.WORD: 1 << machine.word_bits,
        Kind.RECIPROCAL: 4 << machine.word_bits,
        Kind.BIT_LENGTH: machine.word_bits + 1,
        Kind.FLAG: 2,
        Kind.MADU: machine.madus,
        Kind.FACTOR: len(Factor),
        Kind.ADDEND: Addend.PREVIOUS,
        Kind.ELEMENT: 2 << machine.log_degree,
        Kind.OUTSTANDING: isa.DMA_QUEUE + 1,
        Kind.HBM_LIMB: 1 << HBM_ADDRESS_BITS,
        Kind.SCRATCHPAD_SLOT: machine.scratchpad_slots,
        Kind.CHUNK: machine.rf_noc_chunks,
        Kind.ROW: machine.rows,
        Kind.TABLE_ADDRESS: max(nttu_rows, bconvu_rows),
        Kind.BASE: machine.base_table_entries,
        Kind.STREAM: 1 << STREAM_BITS,
        Kind.LANE: machine.lanes,
        Kind.LANE_BITS: machine.log_lanes + 1,
        **dict.fromkeys(isa.REACH, 1 << machine.port_bits + slot_bits(machine)),
    }


@dataclass(frozen=True)
class Field:
    """`entries` values of `bits` each from bit `start`, after a length of `length_bits` if there is one.

    Attributes:
        legal: The values that an entry may have.
        port_bits: If not 0, an entry is an operand whose port is too wide for `isa.operand` to give its bits.
    """

    name: str
    kind: Kind
    start: int
    bits: int
    entries: int
    is_list: bool
    length_bits: int
    optional: bool
    legal: range | frozenset[int]
    port_bits: int = 0

    def bits_of(self, entry: int) -> int:
        if not self.port_bits or entry == isa.NONE:
            return entry
        return isa.bank_of(entry)[1] << self.port_bits | isa.port_of(entry)

    def entry_of(self, bits: int) -> int:
        return isa.operand(bits % (1 << self.port_bits), bits >> self.port_bits) if self.port_bits else bits

    @property
    def end(self) -> int:
        return self.entry_start(self.entries)

    def entry_start(self, index: int) -> int:
        return self.start + self.length_bits + index * self.bits


@dataclass(frozen=True)
class Format:
    kind: Any
    opcode: int
    fields: tuple[Field, ...]
    words: int

    @cached_property
    def plain(self) -> list[tuple[Field, int, int, Container[int]]]:
        """Each field with its start, its mask, and the values that it holds just as they are."""
        return [
            (f, f.start, (1 << f.bits) - 1, () if f.is_list or f.port_bits else f.legal) for f in self.fields
        ]


@cache
def formats(machine: Machine) -> dict[type, Format]:
    limits, slots = _limits(machine), slot_counts(machine)
    counts = {
        Count.CLUSTERS: machine.clusters,
        Count.TERMS: isa.DOT_TERMS,
        Count.INPUTS: machine.prime_slots,
        Count.OUTPUTS: machine.macs_per_lane,
    }
    operands = {
        kind: frozenset(
            isa.operand(port, slot) for m in reach for port in machine.ports[m] for slot in range(slots[m])
        )
        for kind, reach in isa.REACH.items()
    }
    result = {}
    for instruction, opcode in isa.OPCODES.items():
        if instruction in isa.NEEDS and not getattr(machine, isa.NEEDS[instruction]):
            continue
        fields, start = [], HEADER_BITS
        for name, hint in get_type_hints(instruction, include_extras=True).items():
            kind, *marks = hint.__metadata__
            count, optional = next((mark for mark in marks if mark in counts), None), isa.OPTIONAL in marks
            legal = operands.get(kind) or range(limits[kind])
            field = Field(
                name=name,
                kind=kind,
                start=start,
                bits=max(1, (limits[kind] - 1).bit_length()),
                entries=counts[count] if count else 1,
                is_list=count is not None,
                length_bits=counts[count].bit_length() if count and count != Count.CLUSTERS else 0,
                optional=optional,
                legal=frozenset({isa.NONE, *legal}) if optional else legal,
                port_bits=machine.port_bits * (kind in operands and machine.port_bits > isa.PORT_BITS),
            )
            fields.append(field)
            start = field.end
        result[instruction] = Format(instruction, opcode, tuple(fields), -(-start // WORD_BITS))
    return result


def _refusal(form: Format, field: Field, values: Sequence[int]) -> InputError:
    return InputError(
        f"{form.kind.__name__.upper()} cannot have {field.name} = {list(values)} on this machine"
    )


def _bits_of(form: Format, field: Field, values: tuple[int, ...]) -> int:
    if not (1 if field.length_bits else field.entries) <= len(values) <= field.entries:
        raise _refusal(form, field, values)
    bits = 0
    for entry in reversed(values):
        if entry not in field.legal:
            raise _refusal(form, field, values)
        bits = bits << field.bits | (field.bits_of(entry) if field.port_bits else entry)
    return bits << field.length_bits | len(values) if field.length_bits else bits


def _entries_of(form: Format, field: Field, bits: int) -> tuple[int, ...]:
    """`bits` begin with the field's."""
    length = bits % (1 << field.length_bits) if field.length_bits else field.entries
    entries, width, legal = [], field.bits, 1 <= length <= field.entries
    bits >>= field.length_bits
    for _ in range(length):
        entry, bits = bits & (1 << width) - 1, bits >> width
        entries.append(field.entry_of(entry) if field.port_bits else entry)
        legal &= entries[-1] in field.legal
    if not legal:
        raise _refusal(form, field, entries)
    return tuple(entries)


def encode(machine: Machine, stream: Iterable[tuple[int, Any]]) -> bytes:
    """The little-endian words of (delay, instruction) pairs."""
    table, encoded = formats(machine), bytearray()
    for delay, instruction in stream:
        if (form := table.get(kind := type(instruction))) is None:
            raise InputError(f"{kind.__name__.upper()} needs a machine with {isa.NEEDS[kind]} = true")
        if delay >> isa.DELAY_BITS:
            raise InputError(f"a delay must be from 0 to 2^{isa.DELAY_BITS} - 1, not {delay}")
        bits = form.opcode | delay << isa.OPCODE_BITS
        for (field, start, _, plain), value in zip(form.plain, instruction, strict=True):
            if type(value) is not tuple and value in plain:
                bits |= value << start
            else:
                bits |= _bits_of(form, field, value if isinstance(value, tuple) else (value,)) << start
        encoded += bits.to_bytes(form.words * WORD_BYTES, "little")
    return bytes(encoded)


def decode(machine: Machine, code: bytes) -> Iterator[tuple[int, Instruction]]:
    """The inverse of `encode`. It refuses what the chip would halt on."""
    by_opcode, position = {form.opcode: form for form in formats(machine).values()}, 0
    while position < len(code):
        opcode = code[position] % (1 << isa.OPCODE_BITS)
        if opcode not in by_opcode:
            raise InputError(f"word {position // WORD_BYTES} has the illegal opcode {opcode}")
        form = by_opcode[opcode]
        end = position + form.words * WORD_BYTES
        if end > len(code):
            raise InputError("the last instruction is cut short")
        bits, values = int.from_bytes(code[position:end], "little"), []
        for field, start, mask, plain in form.plain:
            if (value := bits >> start & mask) not in plain:
                value = _entries_of(form, field, bits >> start)
                value = value if field.is_list else value[0]
            values.append(value)
        instruction = form.kind._make(values)
        if form.kind is isa.Dot and len(instruction.a) != len(instruction.b):
            raise InputError("DOT must have as many operands in a as in b")
        if form.kind is isa.Table and instruction.first > instruction.last:
            raise InputError("TABLE's first row must not come after its last")
        yield (bits >> isa.OPCODE_BITS) % (1 << isa.DELAY_BITS), instruction
        position = end


def _entry_text(kind: Kind, value: int) -> str:
    if kind in isa.REACH:
        if value == isa.NONE:
            return "-"
        memory, slot = isa.bank_of(value)
        return f"{_MEMORY_NAMES[memory]}{slot}@{isa.port_of(value)}"
    names = {Kind.FACTOR: Factor, Kind.ADDEND: Addend}
    if kind in names:
        return names[kind](value).name.lower()
    return hex(value) if kind in (Kind.WORD, Kind.RECIPROCAL, Kind.STREAM) else str(value)


def describe(machine: Machine, instruction: Instruction) -> str:
    """One line of a listing. An operand reads memory, slot, @ and port, as in `e3@2`."""
    parts = [type(instruction).__name__.upper().ljust(9)]
    for field, value in zip(formats(machine)[type(instruction)].fields, instruction, strict=True):
        entries = value if isinstance(value, tuple) else (value,)
        if any(entries) or not field.optional:
            parts.append(f"{field.name}={','.join(_entry_text(field.kind, entry) for entry in entries)}")
    return " ".join(parts).rstrip()


def manual_table(machine: Machine) -> str:
    """The instruction set in Markdown, with each field's bits on `machine`."""
    lines = ["| Opcode | Name | Words | Fields (bits) | Does |", "| --- | --- | --- | --- | --- |"]
    extended = replace(machine, **dict.fromkeys(isa.NEEDS.values(), True))
    for form in (formats(extended) | formats(machine)).values():
        fields = ", ".join(
            f"`{f.name}` ({f'{f.length_bits}+' * (f.length_bits > 0)}{f'{f.entries}×' * f.is_list}{f.bits})"
            for f in form.fields
        )
        name = form.kind.__name__.upper()
        lines.append(f"| {form.opcode} | `{name}` | {form.words} | {fields} | {form.kind.__doc__} |")
    return "\n".join(lines)
