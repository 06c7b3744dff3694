"""The key generator as data: its cipher's constants, and how its seed reaches it."""

from collections.abc import Iterable, Sequence
from itertools import chain

from ..golden.ring.expansion import BLOCK_WORDS, COUNTER_WORD, SEED_BYTES, STREAM_BYTES, first_state
from ..golden.ring.keccak import MOVES, ROUND_CONSTANTS
from .machine import Machine
from .tables import bconvu_table_rows

__all__ = ["BLOCK_WORDS", "MOVES", "ROUND_CONSTANTS"]

SEED_BITS, STREAM_BITS = 8 * SEED_BYTES, 8 * STREAM_BYTES

PADDING = tuple(first_state(bytes(SEED_BYTES), 0, 0)[COUNTER_WORD + 1 :].tolist())
"""The words of the state that follow the message."""


def seed_address(machine: Machine) -> int:
    """TABLE finds the rows of the seed behind those of BConvU."""
    return bconvu_table_rows(machine)


def seed_vectors(machine: Machine, seed: bytes) -> list[list[int]]:
    """The seed as a little-endian number, cut into words from lane 0 of the first vector on."""
    number, bits, lanes = int.from_bytes(seed, "little"), machine.word_bits, machine.lanes
    return [
        [(number >> (row * lanes + lane) * bits) % (1 << bits) for lane in range(lanes)]
        for row in range(machine.seed_rows)
    ]


def seed_of(machine: Machine, vectors: Iterable[Sequence[int]]) -> bytes:
    """The inverse of `seed_vectors`."""
    number = sum(word << index * machine.word_bits for index, word in enumerate(chain(*vectors)))
    return (number % (1 << SEED_BITS)).to_bytes(SEED_BYTES, "little")
