"""The run-time constants that tell the units about a prime.

A table is a list of (address, vector) rows for a unit's load port. "Montgomery form" is the value
times 2^word_bits, modulo the prime.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache

from ..base.arguments import exact
from ..golden.ring.primes import geometric_series, smallest_root
from . import latency
from .machine import Machine

Row = tuple[int, list[int]]


class NttuRow(IntEnum):
    """The rows of NTTU's table for one prime and direction."""

    TWIDDLES = 0
    WEIGHTS = 1
    TWIST_RATIOS = 2
    TWIST_STARTS = 3
    """The first of one row per progression. Each further twist repeats the last two kinds of row."""


def twist_rows(machine: Machine) -> int:
    """The rows of one twist: its ratios and its starts."""
    return 1 + latency.twist_progressions(machine)


def nttu_row_bits(machine: Machine) -> int:
    """A load address is (2·slot + inverse) << nttu_row_bits | row."""
    return (NttuRow.TWIST_RATIOS + (machine.ntt_rounds - 1) * twist_rows(machine) - 1).bit_length()


def bit_reverse(value: int, bits: int) -> int:
    return int(f"{value:0{bits}b}"[::-1], 2)


@cache
def _bit_reversed(bits: int) -> list[int]:
    return [bit_reverse(value, bits) for value in range(1 << bits)]


@exact
def montgomery_form(machine: Machine, value: int, prime: int) -> int:
    return (value << machine.word_bits) % prime


@exact
def nttu_table(machine: Machine, slot: int, prime: int, *, inverse: bool) -> list[Row]:
    """With R lanes, write n = n1 + (N/R)·n2 and k = k1 + R·k2. The kernel ψ^(n·(2k+1)) factors as

        ψ^((N/R)·n2) · ω^(n2·k1) · ψ^(n1·(2·k1+1)) · (ψ^(2R))^(n1·k2),    ω = ψ^(2N/R):

    a weight, a cyclic NTT across the lanes, a twist, and cyclic NTTs of N/R points. Those split again in the
    same way, so the twist after round j > 0 is ψ^(2·R^j·l·m) on lane l, m being what is left of the index.
    The inverse makes the same rounds with 1/ψ. Its weight ψ^−n falls apart by the digits of n, which go with
    the twists but for the last. In both, a lane's twist is geometric in m.
    """
    lanes, progressions, last = machine.lanes, latency.twist_progressions(machine), machine.ntt_rounds - 1
    psi = pow(smallest_root(prime, machine.degree), -1 if inverse else 1, prime)

    def powers(first: int, step: int, times: int = 1) -> list[int]:
        """times·ψ^(first + step·lane)."""
        start = montgomery_form(machine, times * pow(psi, first, prime), prime)
        return geometric_series(start, pow(psi, step, prime), lanes, prime)

    twiddles = powers(0, 2 * machine.rows)
    rows = [[twiddles[group] for group in _bit_reversed(machine.log_lanes - 1)] + [0] * (lanes // 2)]
    if inverse:
        unused = machine.log_lanes - machine.round_bits(last)
        weights = powers(0, lanes**last, pow(machine.degree, -1, prime))
        rows.append([weights[lane >> unused] for lane in range(lanes)])
    else:
        rows.append(powers(0, machine.rows))
    for ntt_round in range(last):
        unit, offset = lanes**ntt_round, int(ntt_round == 0 and not inverse)
        rows.append(powers(offset * progressions, 2 * unit * progressions))
        rows += [powers(offset * m, unit * (2 * m + inverse)) for m in range(progressions)]
    return list(enumerate(rows, (2 * slot + inverse) << nttu_row_bits(machine)))


@exact
def lift_offset(machine: Machine, source: int, target: int) -> int:
    """What NTTU adds, modulo 2^word_bits, to a residue of `source` that is above source // 2.

    It takes `source` away and adds the least multiple of `target` that keeps the word from going
    negative. That multiple is `target` itself or is below `source`, so the sum fits the word.
    """
    multiple = -(-(source // 2) // target) * target
    return (multiple - source) % (1 << machine.word_bits)


@exact
def barrett_reciprocal(width: int, modulus: int) -> int:
    """A value of width + 2 bits, whatever the width of the odd `modulus`."""
    return (1 << (modulus.bit_length() + width + 1)) // modulus


class BroadcastTables:
    """The contents of BConvU's broadcast units, filled one pass of the array at a time.

    Column k < macs_per_lane holds the factors of MAC k; the last column holds the output primes.
    """

    @exact
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._columns: list[list[int]] = [[] for _ in range(machine.macs_per_lane + 1)]

    def __len__(self) -> int:
        return len(self._columns[0])

    @exact
    def add(self, factors: Sequence[Sequence[int]], primes: Sequence[int]) -> int:
        """Add the pass that computes Σ_j x_j·factors[k][j] mod primes[k]; returns its first entry."""
        base, size = len(self), max(len(primes), len(factors[0]))
        shift = self._machine.word_bits + self._machine.guard_bits
        for column, row, prime in zip(self._columns, factors, primes, strict=False):
            column += [(factor << shift) % prime for factor in row]
        self._columns[-1] += primes
        for column in self._columns:
            column += [0] * (base + size - len(column))
        return base

    def rows(self) -> list[Row]:
        lanes, row_bits = (
            self._machine.lanes,
            word_table_row_bits(self._machine.base_table_entries, self._machine.lanes),
        )
        return [
            (index << row_bits | start // lanes, (column[start : start + lanes] + [0] * lanes)[:lanes])
            for index, column in enumerate(self._columns)
            for start in range(0, len(column), lanes)
        ]


def word_table_row_bits(entries: int, lanes: int) -> int:
    """Address bits of a table that is loaded `lanes` words at a time."""
    return max(1, ((entries - 1) // lanes).bit_length())


def bconvu_table_rows(machine: Machine) -> int:
    """The addresses of BConvU's load port."""
    return machine.macs_per_lane + 1 << word_table_row_bits(machine.base_table_entries, machine.lanes)


def twist_limb(machine: Machine, prime: int, *, inverse: bool) -> list[list[int]]:
    """All N factors of the one twist as [vector][lane], which a machine without OF-Twist has to read."""
    rows = [vector for _, vector in nttu_table(machine, 0, prime, inverse=inverse)]
    unit = pow(2, -machine.word_bits, prime)
    ratios = [ratio * unit % prime for ratio in rows[NttuRow.TWIST_RATIOS]]
    factors, lag = rows[NttuRow.TWIST_STARTS :], latency.twist_progressions(machine)
    while len(factors) < machine.rows:
        factors.append([factor * ratio % prime for factor, ratio in zip(factors[-lag], ratios, strict=True)])
    return factors
