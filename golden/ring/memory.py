"""Memory for limbs.

An HE op makes and drops hundreds of limbs. Left to the allocator, many land on fresh pages, which the system
must fault in one by one. So long limbs are cut from slabs, for which NumPy asks for huge pages, and the room
of a dropped limb goes to the next one while it is still in the cache.
"""

import weakref
from collections import deque
from functools import cache

import numpy as np

from .reference import Limb

POOLED_DEGREE = 1 << 13
_ALIGNED_DEGREE = 1 << 9

_LINE_BYTES = 64
_SLAB_BYTES = 32 << 20

# Rooms beyond this are forgotten, and a slab returns to the system with the last of its rooms.
_MOST_SPARE_BYTES = 1 << 30

# Between rooms, so that the same word of several limbs does not compete for one set of the cache.
_GAP_BYTES = 5 * _LINE_BYTES


def _aligned(size: int) -> memoryview:
    """Bytes that start on a cache line, so that no vector of them lies across two."""
    room = np.empty(size + _LINE_BYTES, np.uint8)
    start = -room.ctypes.data % _LINE_BYTES
    return room[start : start + size].data


class _Pool:
    """It needs no lock, since each step on a deque or a dictionary is atomic."""

    def __init__(self, degree: int) -> None:
        self._size = 8 * degree
        self._spare = deque[memoryview](maxlen=max(1, _MOST_SPARE_BYTES // self._size))
        self._lent: dict[int, tuple[weakref.ref[Limb], memoryview]] = {}

    def limb(self) -> Limb:
        try:
            room = self._spare.pop()
        except IndexError:
            step = self._size + _GAP_BYTES
            slab = _aligned(max(_SLAB_BYTES // step, 1) * step)
            room, *others = (slab[start : start + self._size] for start in range(0, len(slab), step))
            self._spare.extendleft(others)
        # As its memory is no array's, NumPy makes every view of this limb keep the limb itself alive.
        limb = np.frombuffer(room, np.uint64)
        watch = weakref.ref(limb, self._take_back)
        self._lent[id(watch)] = watch, room
        return limb

    def _take_back(self, watch: weakref.ref[Limb]) -> None:
        self._spare.append(self._lent.pop(id(watch))[1])


_pool = cache(_Pool)


def new_limb(degree: int) -> Limb:
    """Its words are arbitrary."""
    if degree >= POOLED_DEGREE:
        return _pool(degree).limb()
    return (
        np.frombuffer(_aligned(8 * degree), np.uint64)
        if degree >= _ALIGNED_DEGREE
        else np.empty(degree, np.uint64)
    )
