"""The protocol between a host and the chip on an FPGA board, over a UART with 8 data bits and 1 stop bit.

A message is 32-bit words with the low byte first, and then their CRC-32 as zlib computes it. The host sends a
request and waits for the reply. A request is a header, and the data of a write; it is framed by SLIP
(RFC 1055), so that one byte puts the bridge back in step. A reply is an `Answer`, and the data of a read
that succeeded; the host knows its length, so it has no framing.
"""

import zlib
from enum import IntEnum

from .encoding import WORD_BITS, formats
from .fpga import CLOCK_HZ, CODE_WORDS, DATA_WORDS, HOST_WORD_BITS
from .machine import Machine
from .registers import REGISTER_BYTES, REGISTERS
from .timing import DmaTimer, fingerprint

VERSION = 1
MAGIC = int.from_bytes(b"ARKF", "little")

BAUD = 1_000_000
"""Both the chip's clock and those of the boards' FTDI converters divide into this exactly."""

CYCLES_PER_BIT = CLOCK_HZ // BAUD

END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD

HEADER = {"address": 20, "further": 8, "space": 2, "command": 2}
"""Fields and their bits, from bit 0 up. A request covers the word at `address` and `further` more."""

MOST_WORDS = 1 << HEADER["further"]


class Command(IntEnum):
    READ = 1
    WRITE = 2
    RESET = 3
    """Stops the chip and clears its registers. The memories keep their contents."""


class Space(IntEnum):
    IDENTITY = 0
    REGISTERS = 1
    CODE = 2
    DATA = 3


class Answer(IntEnum):
    DONE = 1
    DAMAGED = 2
    """The checksum or the length is wrong. Words are written as they arrive, so a write may have been."""
    REFUSED = 3
    """An unknown command, a range that leaves its space, or a write to the identity. Nothing was done."""


def identity(machine: Machine) -> dict[str, int]:
    """The words of `Space.IDENTITY`, in order. The first two keep their places in every version.

    `release` changes with the encoding and the latencies, on which a binary and its cycles depend.
    It also covers the settings that have no word of their own.
    """
    encoding = [
        (form.opcode, [(field.name, field.start, field.bits) for field in form.fields])
        for form in formats(machine).values()
    ]
    dma = DmaTimer(machine)
    for store in (False, True):
        dma.add(0, store=store)
    timing = fingerprint(machine), dma.done, machine.optional_settings
    return {
        "magic": MAGIC,
        "version": VERSION,
        **{name: int(value) for name, value in machine.basic_settings.items()},
        "release": zlib.crc32(repr((encoding, timing)).encode()),
    }


def space_words(machine: Machine) -> dict[Space, int]:
    return {
        Space.IDENTITY: len(identity(machine)),
        Space.REGISTERS: len(REGISTERS) * 8 * REGISTER_BYTES // HOST_WORD_BITS,
        Space.CODE: CODE_WORDS * WORD_BITS // HOST_WORD_BITS,
        Space.DATA: DATA_WORDS,
    }
