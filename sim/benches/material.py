"""The operands that the benches draw on."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import count

import numpy as np

from ...arch.configs.config import Config
from ...arch.tables import Row
from ...golden.context import Context
from ...golden.formats.vectors import Vectors
from ...golden.ring.polynomial import Polynomial, Ring
from ...golden.ring.primes import find_primes, is_prime
from ...golden.ring.reference import Limb
from ..images.layout import to_rows
from .case import Beat


class Material:
    """Real ciphertexts, edge operands, and their form on a unit's ports.

    With `vectors`, the ciphertexts are the file's, and each bench adds the answers that the file knows.
    """

    def __init__(self, config: Config, seed: int, vectors: Vectors | None = None) -> None:
        self.scheme, self.machine, self.vectors = config.scheme, config.machine, vectors
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.ring = Ring(self.scheme.degree, kernels="numpy")

    @cached_property
    def polynomials(self) -> tuple[Polynomial, ...]:
        """Both halves of two ciphertexts at the top level, in evaluation form."""
        if self.vectors:
            halves = (*self.vectors.ct_a_ntt, *self.vectors.ct_b_ntt)
            return tuple(Polynomial.of(half, self.scheme.q) for half in halves)
        context = Context(self.scheme, seed=self.seed, kernels="numpy")
        messages = self.rng.uniform(-1, 1, (2, self.scheme.degree // 2))
        return tuple(poly for message in messages for poly in context.encrypt(message, symmetric=True).polys)

    @cached_property
    def mixed_primes(self) -> tuple[int, ...]:
        """Up to four of the scheme's primes, of different widths where it has them."""
        q = self.scheme.q
        by_width = {prime.bit_length(): prime for prime in reversed(q)}
        return tuple(dict.fromkeys((*by_width.values(), *q)))[: min(4, self.machine.prime_slots)]

    @cached_property
    def extreme_primes(self) -> tuple[int, int]:
        """The largest and the smallest prime that the machine can take."""
        step, degree = 2 * self.scheme.degree, self.scheme.degree
        smallest = next(filter(is_prime, count(step + 1, step)))
        return find_primes([self.machine.word_bits], degree)[0], smallest

    def edge_limb(self, q: int) -> Limb:
        """Words at and beside 0, q/2 and q, in random places."""
        edges = np.array([0, 1, 2, q // 2, q // 2 + 1, q - 2, q - 1, q - 1], np.uint64)
        return self.rng.choice(edges, self.scheme.degree)

    def scalar(self, q: int) -> int:
        return int(self.rng.integers(1, q, dtype=np.uint64))

    def pack(self, words: Iterable[int]) -> int:
        """A vector as the value of a port."""
        return sum(int(word) << lane * self.machine.word_bits for lane, word in enumerate(words))

    def stream(self, limb: Limb, *, evaluated: bool, rows: int | None = None) -> list[int]:
        """The vectors of a limb, or the first `rows` of them."""
        vectors = to_rows(limb, evaluated=evaluated, lanes=self.machine.lanes)
        return [self.pack(vector) for vector in vectors[:rows].tolist()]

    def loads(self, rows: Sequence[Row]) -> list[Beat]:
        return [{"load_address": address, "load_data": self.pack(words)} for address, words in rows]
