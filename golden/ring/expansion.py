"""Uniform limbs from a public seed, by TurboSHAKE128 (RFC 9861) in counter mode.

Words 8b to 8b + 7 of a limb come from the first 128 bytes of

    TurboSHAKE128(seed ‖ stream ‖ q ‖ b, D = 0x1F),

where the seed has 32 bytes, the stream 16, and the prime q and the counter b have 8 each. Every 16 bytes are
a number x, and give the word ⌊x·q / 2^128⌋. All numbers are little-endian.

A residue has ⌊2^128 / q⌋ such x, or one more. So a word is within q / 2^130 < 2^-66 of uniform in statistical
distance, and nothing is rejected: hardware gives a word in every cycle.
"""

import hashlib

import numpy as np

from .keccak import STATE_WORDS, permute
from .reference import Limb, high_word

SEED_BYTES, STREAM_BYTES = 32, 16

BLOCK_WORDS = 8
"""The words of a limb that one permutation gives."""

COUNTER_WORD = (SEED_BYTES + STREAM_BYTES) // 8 + 1
"""Where b lies in the state. It ends the message."""

_RATE_BYTES, _DOMAIN = 168, b"\x1f"


def stream_of(name: object) -> int:
    """The stream of `str(name)`. Two names share one only if 128 bits of SHA-256 collide."""
    return int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:STREAM_BYTES], "little")


def absorbed(message: bytes) -> Limb:
    """TurboSHAKE128's state before its first permutation, for a message of up to 166 bytes."""
    padded = (message + _DOMAIN).ljust(_RATE_BYTES - 1, b"\0") + b"\x80"
    return np.frombuffer(padded.ljust(8 * STATE_WORDS, b"\0"), "<u8").astype(np.uint64)


def first_state(seed: bytes, stream: int, q: int) -> Limb:
    """That of block 0."""
    return absorbed(seed + stream.to_bytes(STREAM_BYTES, "little") + q.to_bytes(8, "little") + bytes(8))


def expand(state: Limb, blocks: int, q: int) -> Limb:
    """The words of the first `blocks` blocks, from their `first_state`."""
    states = np.repeat(state[:, None], blocks, 1)
    states[COUNTER_WORD] = np.arange(blocks)
    low, high = permute(states)[: 2 * BLOCK_WORDS].T.reshape(-1, 2).T
    prime = np.uint64(q)
    middle = high * prime
    return high_word(high, prime) + (middle + high_word(low, prime) < middle)
