"""The uniform polynomial that a seeded file leaves out, drawn as SEAL draws it."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...ring.bases import Moduli
from ...ring.reference import Limb

SEED_BYTES = 64
_BUFFER_BYTES = 4096  # A generator fills one buffer for each value of its counter.
_BUFFERS_AT_ONCE = 128  # Their state then fits the processor's cache.

# BLAKE2b's constants, from RFC 7693.
_IV = (
    *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
    *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
)
_SIGMA = (
    *("0123456789abcdef", "ea489fd61c02b753", "b8c052fdae367194", "7931dcbe265a40f8", "905724afe1bc683d"),
    *("2c6a0b834d75fe19", "c51fed4a0763928b", "db7ec13950f4862a", "6fe9b308c2d714a5", "a2847615fb9e3cd0"),
)
_QUARTETS = ("048c", "159d", "26ae", "37bf", "05af", "16bc", "278d", "349e")


def _blake2b(parameters: list[Any], message: list[Limb]) -> list[Limb]:
    """Many hashes at once, each of 8 words and under its own first words of the parameter block.

    BLAKE2X sets the tree's depth to 0, which `hashlib` refuses.
    """
    start = [np.full_like(message[0], iv) for iv in _IV]
    for word, parameter in zip(start, parameters, strict=False):
        word ^= parameter
    state = [word.copy() for word in start] + [np.full_like(message[0], iv) for iv in _IV]
    state[12] ^= 8 * len(message)
    state[14] = ~state[14]
    for order in (_SIGMA + _SIGMA)[:12]:
        picks = (int(digit, 16) for digit in order)
        for quartet in _QUARTETS:
            a, b, c, d = (state[int(digit, 16)] for digit in quartet)
            for first, second in ((32, 24), (16, 63)):
                if (pick := next(picks)) < len(message):
                    a += message[pick]
                for total, addend, mixed, bits in ((a, b, d, first), (c, d, b, second)):
                    total += addend
                    mixed ^= total
                    np.bitwise_or(mixed >> bits, mixed << 64 - bits, out=mixed)
    return [word ^ state[i] ^ state[i + 8] for i, word in enumerate(start)]


def _blake2xb(seed: bytes, counters: range) -> Limb:
    blocks, length = _BUFFER_BYTES // 64, _BUFFER_BYTES << 32
    roots = (
        hashlib.blake2b(n.to_bytes(8, "little"), key=seed, node_offset=length).digest() for n in counters
    )
    message = np.repeat(np.frombuffer(b"".join(roots), "<u8").reshape(-1, 8).T, blocks, axis=1)
    offsets = np.tile(np.arange(length, length + blocks, dtype=np.uint64), len(counters))
    # The sizes of the digest and of a leaf; the block's number and the whole length; the inner size.
    return np.stack(_blake2b([64 | 64 << 32, offsets, 64 << 8], list(message)), axis=1).ravel()


def _shake256(seed: bytes, counters: range) -> Limb:
    buffers = (hashlib.shake_256(seed + n.to_bytes(8, "little")).digest(_BUFFER_BYTES) for n in counters)
    return np.frombuffer(b"".join(buffers), "<u8")


GENERATORS: dict[int, Callable[[bytes, range], Limb]] = {1: _blake2xb, 2: _shake256}


class _Words:
    """A generator's output, in order."""

    def __init__(self, generator: int, seed: bytes) -> None:
        self._fill, self._seed, self._counter = GENERATORS[generator], seed, 0
        self._left = np.empty(0, np.uint64)

    def take(self, count: int) -> Limb:
        pieces, missing = [self._left], count - len(self._left)
        while missing > 0:
            buffers = min(-(-8 * missing // _BUFFER_BYTES), _BUFFERS_AT_ONCE)
            pieces.append(self._fill(self._seed, range(self._counter, self._counter + buffers)))
            self._counter, missing = self._counter + buffers, missing - len(pieces[-1])
        words, self._left = np.split(np.concatenate(pieces), [count])
        return words


def expand(generator: int, seed: bytes, moduli: Moduli, degree: int) -> Limb:
    """A matrix [limb][word]. All words are drawn first, and then those that would be biased, again."""
    words = _Words(generator, seed)
    limbs = words.take(len(moduli) * degree).reshape(-1, degree)
    for limb, q in zip(limbs, moduli, strict=True):
        limit = ((1 << 64) - 1) // q * q - 1
        places = np.flatnonzero(limb >= limit)
        while len(places):
            drawn = words.take(len(places))
            drawn = drawn[drawn < limit]
            limb[places[: len(drawn)]], places = drawn, places[len(drawn) :]
        limb %= q
    return limbs
