"""`expansion.expand`, compiled by numba. Inner loops run across blocks, so that they vectorise."""

from typing import Any

import numpy as np

from .expansion import BLOCK_WORDS, COUNTER_WORD
from .fast import _compiled, _mac, _word
from .keccak import MOVES, ROUND_CONSTANTS, STATE_WORDS
from .reference import Limb

# Blocks at a time: two sets of their states fit the nearest cache.
_RUN = 64

_MOVES, _CONSTANTS = np.array(MOVES), np.array(ROUND_CONSTANTS, np.uint64)


@_compiled
def _turned(word: Any, bits: Any) -> Any:
    return word << _word(bits) | word >> _word(-bits & 63)


@_compiled
def _round(a: Any, moved: Any, parities: Any, mixed: Any, constant: Any) -> None:
    run = a.shape[1]
    for x in range(5):
        for j in range(run):
            parities[x, j] = a[x, j] ^ a[x + 5, j] ^ a[x + 10, j] ^ a[x + 15, j] ^ a[x + 20, j]
    for x in range(5):
        left, right = (x + 4) % 5, (x + 1) % 5
        for j in range(run):
            mixed[x, j] = parities[left, j] ^ _turned(parities[right, j], 1)
    for word in range(STATE_WORDS):
        source, bits, x = _MOVES[word, 0], _MOVES[word, 1], _MOVES[word, 0] % 5
        for j in range(run):
            moved[word, j] = _turned(a[source, j] ^ mixed[x, j], bits)
    for word in range(STATE_WORDS):
        one, two = word // 5 * 5 + (word + 1) % 5, word // 5 * 5 + (word + 2) % 5
        extra = constant if word == 0 else _word(0)
        for j in range(run):
            a[word, j] = moved[word, j] ^ ~moved[one, j] & moved[two, j] ^ extra


@_compiled
def _expand(out: Any, state: Any, q: Any) -> None:
    run = min(_RUN, len(out))
    a, moved = np.empty((STATE_WORDS, run), np.uint64), np.empty((STATE_WORDS, run), np.uint64)
    parities, mixed = np.empty((5, run), np.uint64), np.empty((5, run), np.uint64)
    for start in range(0, len(out), run):
        for word in range(STATE_WORDS):
            for j in range(run):
                a[word, j] = _word(start + j) if word == COUNTER_WORD else state[word]
        for constant in _CONSTANTS:
            _round(a, moved, parities, mixed, constant)
        for j in range(min(run, len(out) - start)):
            for k in range(BLOCK_WORDS):
                carried = _mac(a[2 * k, j], q, _word(0), _word(0))[0]
                out[start + j, k] = _mac(a[2 * k + 1, j], q, _word(0), carried)[0]


def expand(state: Limb, blocks: int, q: int) -> Limb:
    out = np.empty((blocks, BLOCK_WORDS), np.uint64)
    _expand(out, state, _word(q))
    return out.ravel()
