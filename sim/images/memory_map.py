"""A program and its data as the bytes of off-chip memory."""

from dataclasses import dataclass

import numpy as np

from ...arch.binary import Binary
from ...arch.machine import WORD_BYTES
from ...arch.registers import ALIGNMENT
from ...golden.ring.reference import Limb
from .image import Image


def _recut(rows: Limb, bits: int, new_bits: int, count: int) -> Limb:
    """Each lane's words of `bits` as one little-endian number, cut into `count` words of `new_bits`."""
    result, starts = np.zeros((count, rows.shape[1]), np.uint64), np.arange(count) * new_bits
    for further in range(new_bits // bits + 2):
        sources = starts // bits + further
        shifts = sources * bits - starts
        used = (sources < len(rows)) & (shifts < new_bits)
        amounts, words = np.abs(shifts[used, None]).astype(np.uint64), rows[sources[used]]
        result[used] |= words << amounts if further else words >> amounts
    return result & np.uint64((1 << new_bits) - 1)


@dataclass(frozen=True)
class MemoryMap:
    """The code comes first, on a page of its own after a blank one, and then the limbs."""

    binary: Binary

    code_address = ALIGNMENT

    @property
    def code_words(self) -> int:
        return len(self.binary.code) // WORD_BYTES

    @property
    def data_address(self) -> int:
        return self.code_address + -(-len(self.binary.code) // ALIGNMENT) * ALIGNMENT

    def limb_address(self, limb: int) -> int:
        return self.data_address + limb * self.binary.machine.limb_bytes

    def limb_bytes(self, rows: Limb) -> bytes:
        """A limb lies as [channel][row][lane of the channel]. A row is a vector, unless words are packed."""
        if (machine := self.binary.machine).packs:
            rows = _recut(rows, machine.word_bits, 8 * WORD_BYTES, machine.stored_rows)
        return rows.reshape(len(rows), machine.channels, -1).swapaxes(0, 1).astype("<u8").tobytes()

    def contents(self, image: Image) -> bytearray:
        memory = bytearray(self.limb_address(len(self.binary.symbols)))
        memory[self.code_address : self.code_address + len(self.binary.code)] = self.binary.code
        for limb in range(len(self.binary.symbols)):
            if (rows := image(limb)) is not None:
                memory[self.limb_address(limb) : self.limb_address(limb + 1)] = self.limb_bytes(rows)
        return memory

    def limb(self, memory: bytes | bytearray, limb: int) -> Limb:
        machine = self.binary.machine
        words = np.frombuffer(memory, "<u8", machine.limb_bytes // WORD_BYTES, self.limb_address(limb))
        rows = (
            words.reshape(machine.channels, machine.stored_rows, -1).swapaxes(0, 1).reshape(-1, machine.lanes)
        )
        return _recut(rows, 8 * WORD_BYTES, machine.word_bits, machine.rows) if machine.packs else rows

    def outputs(self, memory: bytes | bytearray) -> dict[int, Limb]:
        symbols = enumerate(self.binary.symbols)
        return {limb: self.limb(memory, limb) for limb, symbol in symbols if symbol.kind == "output"}
