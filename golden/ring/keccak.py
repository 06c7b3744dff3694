"""Keccak-p[1600, 12], the permutation of TurboSHAKE. Its constants follow from the rules of FIPS 202.

A state is 25 words of 64 bits. Word x + 5y is what the standard calls lane (x, y).
"""

import numpy as np

from .reference import Limb

ROUNDS = 12
STATE_WORDS = 25


def _round_constants() -> tuple[int, ...]:
    """Step ι takes seven bits of an LFSR for each of 24 rounds. A shorter permutation has the last rounds."""
    constants, lfsr = [0] * 24, 1
    for step in range(7 * len(constants)):
        constants[step // 7] |= (lfsr & 1) << (1 << step % 7) - 1
        lfsr = lfsr << 1 ^ (0x171 if lfsr & 0x80 else 0)
    return tuple(constants[-ROUNDS:])


def _moves() -> tuple[tuple[int, int], ...]:
    moves, x, y = {0: (0, 0)}, 1, 0
    for step in range(1, STATE_WORDS):
        source, x, y = x + 5 * y, y, (2 * x + 3 * y) % 5
        moves[x + 5 * y] = source, step * (step + 1) // 2 % 64
    return tuple(moves[word] for word in range(STATE_WORDS))


ROUND_CONSTANTS = _round_constants()

MOVES = _moves()
"""Steps ρ and π: for each word, the word that it comes from and the bits by which that turns left."""


def _turned(words: Limb, bits: int) -> Limb:
    return words << np.uint64(bits) | words >> np.uint64(-bits % 64)


def permute(states: Limb) -> Limb:
    """The permutation of each column of a matrix [word][state]."""
    for constant in ROUND_CONSTANTS:
        parities = np.bitwise_xor.reduce(states.reshape(5, 5, -1))
        mixed = np.roll(parities, 1, 0) ^ _turned(np.roll(parities, -1, 0), 1)
        moved = np.stack([_turned(states[at] ^ mixed[at % 5], bits) for at, bits in MOVES]).reshape(5, 5, -1)
        states = (moved ^ ~np.roll(moved, -1, 1) & np.roll(moved, -2, 1)).reshape(STATE_WORDS, -1)
        states[0] ^= np.uint64(constant)
    return states
