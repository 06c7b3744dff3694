"""Pipeline depths in cycles, defined once. The RTL is built to them and the benches measure them.

A latency of n means that an input presented in cycle t shows on the output in cycle t + n.
"""

from ..golden.ring.keccak import ROUNDS
from .machine import COLUMNS, Machine

RAM_READ = 1
TABLE_READ = RAM_READ + 1
"""A constant leaves its RAM and passes one register before it fans out."""

PARTIAL_PRODUCTS = 1
"""Summing a word product's rows fills a cycle. Its final adder takes the first half of the next."""
PRODUCT = PARTIAL_PRODUCTS + 1
MODULAR_ADD = 1
BARRETT = 3 * PRODUCT

SWAPS_PER_STAGE = 4
"""Levels of two-way multiplexers between registers in the transpose."""

KECCAK_ROUNDS_PER_STAGE = 2

MERGE = 1
"""The multiplexer in front of a transform of NTTU that a limb passes more than once."""


def montgomery_reducer(shift: int, digit_bits: int) -> int:
    """A cycle for each digit of a division by 2^shift, and one for the correction."""
    return -(-shift // digit_bits) + 1


def montgomery_multiplier(width: int, digit_bits: int) -> int:
    return PRODUCT + montgomery_reducer(width, digit_bits)


def _multiplier(machine: Machine) -> int:
    return montgomery_multiplier(machine.word_bits, machine.digit_bits)


def twist_progressions(machine: Machine) -> int:
    """Interleaved geometric progressions of OF-Twist: the length of the generator's loop."""
    return min(_multiplier(machine) + 1, machine.rows)


def lane_transform(machine: Machine, stages: int) -> int:
    """The first `stages` of an NTT across the lanes. The twiddles of the first of them are all 1."""
    return stages * MODULAR_ADD + (stages - 1) * _multiplier(machine)


def shuffle(lanes: int) -> int:
    return -(-(lanes.bit_length() - 1) // SWAPS_PER_STAGE)


def transpose(machine: Machine) -> int:
    """The first column can leave only once the last row has arrived."""
    return 2 * shuffle(min(machine.lanes, machine.rows)) + machine.rows + RAM_READ


def _ntt_round(machine: Machine) -> int:
    """Any but the last: a transform, a twist and a transpose."""
    return lane_transform(machine, machine.log_lanes) + _multiplier(machine) + transpose(machine)


def nttu(machine: Machine) -> int:
    """From the first vector of a limb without gaps to the first vector of its transform."""
    rounds, passes = machine.ntt_rounds, machine.ntt_passes
    merges = sum(count * MERGE for count in (passes, rounds - passes) if count > 1)
    last = lane_transform(machine, machine.round_bits(rounds - 1))
    return TABLE_READ + 2 * _multiplier(machine) + (rounds - 1) * _ntt_round(machine) + last + merges


def nttu_period(machine: Machine) -> int:
    """Cycles per limb: the next can enter the first transform just behind this one's last pass."""
    return (machine.ntt_passes - 1) * (MERGE + _ntt_round(machine)) + machine.rows


def bconvu(machine: Machine, inputs: int) -> int:
    """From the first vector of a strip without gaps to the first vector of its first output limb."""
    reducer = montgomery_reducer(machine.word_bits + machine.guard_bits, machine.digit_bits)
    accumulate = select = 1
    return COLUMNS * inputs + TABLE_READ + PARTIAL_PRODUCTS + accumulate + select + reducer


def bconvu_period(inputs: int, outputs: int) -> int:
    """Cycles per strip: the array takes one vector a cycle, and the shared reducer gives one."""
    return COLUMNS * max(inputs, outputs)


def autou(machine: Machine) -> int:
    index_calculation = 2
    return index_calculation + machine.log_lanes


def madu(machine: Machine) -> int:
    return MODULAR_ADD + BARRETT + MODULAR_ADD


def generator(machine: Machine) -> int:
    """A register for the message, the permutation, and the product by the prime."""
    return 1 + ROUNDS // KECCAK_ROUNDS_PER_STAGE + PRODUCT


def noc(machine: Machine) -> int:
    """A register on each side of the multiplexers, and those of the wires."""
    return machine.noc_latency


# The chip around the units.

FETCH_START = 3
"""Besides the memory's latency, from the start of a program to the first word at the decoder."""

DMA_TURN = 1
"""From the end of a transfer to the first address of the next, if either is a store."""

QUEUE = 2
"""From a push into an empty queue to its output."""

DMA_END = 2
"""From a load's last beat leaving its queue, or a store's last response, to an issue that waits for it."""


def operand_read(machine: Machine) -> int:
    """From a unit's request to its operand.

    There are registers at the port, behind the banks and at the unit, the RAM's own, and those of the wires.
    """
    return machine.read_latency


def memory_wires(machine: Machine) -> tuple[int, int]:
    """The registers on the way from a port to its banks, and on the way back."""
    both = operand_read(machine) - 3 - RAM_READ
    return both // 2, both - both // 2


def dispatch(machine: Machine) -> int:
    """From an instruction's issue to its first request: the prime's lookup, the way out, the sequencer."""
    return 1 + machine.command_latency + 1


def dma_start(machine: Machine) -> int:
    """From the issue of a transfer to its start, if the DMA engine is idle."""
    return dispatch(machine) + QUEUE
