"""The computations behind a file of known answers, in OpenFHE's conventions.

OpenFHE converts bases without centring, and switches keys before the automorphism. They are written against
the primary functions, so the golden model and the chip are held to the same ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from ...base.arguments import exact
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import RELIN, KeyPart, SwitchKey
from ..ckks.encoding import decode, encode_wide
from ..ckks.evaluator import Evaluator
from ..ckks.keyswitch import KeySwitcher
from ..ckks.primary import P, Primary
from ..ckks.scale import Scale
from ..ckks.software import Software
from ..formats.vectors import Vectors, Words
from ..ring.polynomial import Kernels, Polynomial
from ..ring.primes import smallest_root
from .ops import Check, compare_slots, compare_words, timed


class Known(NamedTuple, Generic[P]):
    """`compute` must give `answer`."""

    name: str
    compute: Callable[[], Sequence[P]]
    answer: Words


def backend_of(vectors: Vectors, *, kernels: Kernels = "numba", threads: int | None = None) -> Software:
    """One that holds the file's evks."""
    scheme = vectors.scheme
    backend = Software(scheme, kernels=kernels, threads=threads)
    keys = {SwitchKey("galois", case.element): case.key for case in vectors.galois}
    for key, words in (keys | {RELIN: vectors.relin_key}).items():
        for digit, half in np.ndindex(words.shape[:2]):
            part = Polynomial.of(words[digit, half], scheme.q + scheme.p)
            backend.keys.put(KeyPart(key, digit, half), part)
    return backend


def operands_of(vectors: Vectors) -> list[Ciphertext[Polynomial]]:
    return [
        Ciphertext(tuple(Polynomial.of(c, vectors.scheme.q) for c in words), Scale(), len(vectors.message))
        for words in (vectors.ct_a_ntt, vectors.ct_b_ntt)
    ]


def computations(vectors: Vectors, f: Primary[P], a: Ciphertext[P], b: Ciphertext[P]) -> Iterator[Known[P]]:
    """The HE ops of the file, on its two operands."""
    ev = Evaluator(vectors.scheme, f).lenient()  # Only words are compared, so no scale is kept.
    ev.switcher = switcher = KeySwitcher(vectors.scheme, f, centred=False)

    def hmult(x: Ciphertext[P], y: Ciphertext[P]) -> Ciphertext[P]:
        return ev.relinearize(ev.tensor(x, y))

    def galois(x: Ciphertext[P], key: SwitchKey) -> list[P]:
        return [f.automorphism(c, key.element) for c in switcher.switch(x.polys[1], key, (x.polys[0], None))]

    tensor = ev.tensor(a, b)
    product = ev.relinearize(tensor)
    low = ev.rescale(product)
    yield Known("multiply", lambda: ev.tensor(a, b).polys, vectors.multiply)
    yield Known("modup_digits", lambda: switcher.mod_up(tensor.polys[2], RELIN), vectors.modup_digits)
    yield Known("hmult", lambda: hmult(a, b).polys, vectors.relinearize)
    yield Known("hrescale", lambda: ev.rescale(product).polys, vectors.rescale)
    yield Known("low_square_relin", lambda: hmult(low, low).polys, vectors.low_square_relin)
    for index, case in enumerate(vectors.galois):
        key = SwitchKey("galois", case.element)
        yield Known(str(key) if index else "hrot", partial(galois, a, key), case.result)
        yield Known(f"low_{key}", partial(galois, low, key), case.low_result)


@exact
def check_vectors(
    vectors: Vectors, *, kernels: Kernels = "numba", threads: int | None = None
) -> Iterator[Check]:
    """Recompute every answer of a file from its operands alone."""
    scheme, f = vectors.scheme, backend_of(vectors, kernels=kernels, threads=threads)
    a, b = operands_of(vectors)
    roots = np.array([smallest_root(q, scheme.degree) for q in scheme.q + scheme.p], np.uint64)
    yield compare_words("psi", roots, np.array([root % (1 << 64) for root in vectors.psi], np.uint64))
    yield from _check_message(vectors, f, a)
    yield compare_words("ct_a_coeff", [f.intt(c) for c in a.polys], vectors.ct_a_coeff)
    yield compare_words("ct_a_ntt", [f.ntt(f.intt(c)) for c in a.polys], vectors.ct_a_ntt)
    for name, compute, answer in computations(vectors, f, a, b):
        result, seconds = timed(compute)
        yield compare_words(name, result, answer, seconds)


def _check_message(vectors: Vectors, f: Software, a: Ciphertext[Polynomial]) -> Iterator[Check]:
    """Encoding and decryption, through every limb so that no wrong word can hide."""
    scheme, scale = vectors.scheme, 2.0**vectors.scheme.log_scale
    primes = np.array(scheme.q, np.uint64)[:, None]
    theirs = f.intt(Polynomial.of(vectors.plaintext_ntt % primes, scheme.q)).integers()
    largest = max(1.0, float(np.abs(vectors.message).max()))
    words, shift = encode_wide(vectors.message, scale, scheme.degree)
    ours = words.astype(object) * (1 << shift)
    gap, allowed = int(np.abs(ours - theirs).max()), math.ceil(1 + largest * scale * 2.0**-49)
    passed = gap <= allowed and bool((vectors.plaintext_ntt < primes).all())
    yield Check("encode", passed, f"coefficients differ by up to {gap}, and may by {allowed}")

    phase = f.intt(f.mul(a.polys[1], Polynomial.of(vectors.secret_key_ntt, scheme.q), a.polys[0]))
    coefficients = np.clip(phase.integers(), -(1 << 512), 1 << 512).astype(np.float64)
    # Public-key encryption without a special prime leaves a noise of about 4N in a slot.
    tolerance = max(64 * scheme.degree / scale, largest * 2.0**-46)
    yield compare_slots("decrypt", decode(coefficients, scale, a.slots), vectors.message, tolerance)
