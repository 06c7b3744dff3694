"""The room of a limb is used again, but never while anything can still read it."""

import weakref

import numpy as np
import pytest

from arkfhe.golden.ring import memory
from arkfhe.golden.ring.memory import POOLED_DEGREE, new_limb


def test_the_room_of_a_dropped_limb_goes_to_the_next():
    address = new_limb(POOLED_DEGREE).ctypes.data
    assert new_limb(POOLED_DEGREE).ctypes.data == address and address % 64 == 0


@pytest.mark.parametrize(
    "keep", [lambda a: a, lambda a: a[1:][::2], lambda a: a.view(np.int64).reshape(2, -1), memoryview]
)
def test_a_limb_keeps_its_words_while_any_view_of_it_lives(keep):
    def filled(word):
        limb = new_limb(16 * POOLED_DEGREE)
        limb[:] = word
        return keep(limb)

    kept = [filled(word) for word in range(40)]  # More than a slab holds.
    assert all((np.asarray(view) == word).all() for word, view in enumerate(kept))


def test_slabs_that_are_spare_beyond_the_limit_are_freed(monkeypatch):
    monkeypatch.setattr(memory, "_MOST_SPARE_BYTES", memory._SLAB_BYTES)
    pool = memory._Pool(1 << 17)
    limbs = [pool.limb() for _ in range(200)]
    slabs = {id(limb.base.obj): weakref.ref(limb.base.obj) for limb in limbs}
    del limbs
    assert len(slabs) > 5 and 1 <= sum(slab() is not None for slab in slabs.values()) <= 3
