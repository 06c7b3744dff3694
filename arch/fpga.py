"""The block RAM that stands in for off-chip memory on an FPGA board."""

from dataclasses import replace

from ..base.errors import InputError
from .machine import WORD_BYTES, Machine

CLOCK_HZ = 25_000_000

HOST_WORD_BITS = 32
"""What the host reads or writes at once: a residue, or half of a register or of an instruction word."""

CODE_WORDS = 1 << 12
"""Instruction words in the code memory."""

DATA_WORDS = 1 << 14
"""Residues in the data memory, which stores only the bits that the datapath has."""

MEMORY_LATENCY = 2
"""A register for the address, and the RAM's own."""


_MOST_LANES = 16  # A wider vector takes several channels.


def on_block_ram(machine: Machine) -> Machine:
    """`machine` with the latency and the bandwidth of block RAM: a vector and an instruction word a cycle."""
    check_machine(machine)
    return replace(machine, hbm_latency=MEMORY_LATENCY, hbm_bytes_per_cycle=(machine.lanes + 1) * WORD_BYTES)


def check_machine(machine: Machine) -> None:
    """Refuse a machine that cannot be joined to the board's memories, whatever the device."""
    if not machine.has_rtl:
        raise InputError("limb_wise and of_twist = false are only modelled; there is no RTL for an FPGA")
    if machine.packed_words:
        raise InputError("on an FPGA packed_words must be false: block RAM already stores only word_bits")
    for name, most in (("lanes", _MOST_LANES), ("word_bits", HOST_WORD_BITS)):
        if getattr(machine, name) > most:
            raise InputError(
                f"on an FPGA {name} must be at most {most}, not {getattr(machine, name)}; "
                "the preset fpga is a chip that fits"
            )
