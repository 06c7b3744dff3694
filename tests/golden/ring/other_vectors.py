"""Runs pytest with the vector arithmetic that this processor would not choose, on any processor with AVX2.

LLVM lowers all of `avx512` to AVX2 by itself except IFMA's two instructions, which products replace here.
"""

import sys

import pytest
from llvmlite import ir

from arkfhe.golden.ring import avx2, avx512, vectors
from arkfhe.golden.ring.vectors import LANES, Vector

MASK = (1 << 52) - 1


def plus_high(total, a, b):
    builder, wide = total.builder, ir.VectorType(ir.IntType(128), LANES)
    product = builder.mul(*(builder.zext((x & MASK).value, wide) for x in (a, b)))
    return total + Vector(builder, builder.trunc(builder.lshr(product, wide([52] * LANES)), total.value.type))


if __name__ == "__main__":
    if vectors.has_features(avx512.FEATURES):
        other, avx512.FEATURES = avx2, ("none",)
    else:
        other, avx512.FEATURES = avx512, avx2.FEATURES
        Vector.plus_low = lambda self, a, b: self + (a * b & MASK)
        Vector.plus_high = plus_high
    from arkfhe.golden.ring import vectorised

    assert vectorised.AVAILABLE and vectorised._isa is other
    sys.exit(pytest.main(sys.argv[1:]))
