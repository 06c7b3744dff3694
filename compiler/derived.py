"""Limbs of constants that the chip derives instead of loading: halves of keys, and short plaintexts."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..arch import latency
from ..arch.binary import Symbol
from ..arch.configs.config import Config
from ..arch.isa import Memory
from ..golden.ckks.constants import Encoded, Plaintext
from ..golden.ckks.encoding import GENERATOR
from .graph import Graph, Pack, Value

_periods: WeakKeyDictionary[Plaintext, int] = WeakKeyDictionary()


@dataclass(frozen=True)
class ForWholeKeys(Config):
    """A configuration for keys that have no seed. Both halves are loaded, even if there is a generator."""


def generates_keys(config: Config) -> bool:
    return config.machine.key_generator and not isinstance(config, ForWholeKeys)


class Derived(dict[int, Value]):
    """A limb that `make` gives in whichever cluster asks for it."""

    def __init__(self, make: Callable[[int], Value]) -> None:
        super().__init__()
        self._make = make

    def __missing__(self, cluster: int) -> Value:
        self[cluster] = self._make(cluster)
        return self[cluster]


def period_of(plaintext: Plaintext) -> int:
    """The fewest slots, a power of two, that the values repeat exactly. Nothing is encoded for it."""
    if plaintext not in _periods:
        values, period = np.ravel(plaintext.values()), plaintext.slots
        while period > 1 and np.array_equal(values[: period // 2], values[period // 2 : period]):
            period //= 2
        _periods[plaintext] = period
    return _periods[plaintext]


class ShortPlaintexts:
    """Which plaintexts are stored short, and where.

    A period of n slots makes a polynomial in X^(N/2n), whose evaluation form repeats every 2n words in the
    chip's order. So its first 2n / rows lanes, or else its first one, hold all of it.
    """

    def __init__(self, config: Config, graph: Graph) -> None:
        self._machine, self._graph = config.machine, graph
        self._least_period = 1 if config.scheme.generator == GENERATOR else 2  # See `in_our_order`.
        self._open: dict[tuple[int, int], tuple[Pack, Value]] = {}
        self._places: dict[tuple[Encoded, int, int], tuple[Value, int]] = {}

    def width(self, constant: Encoded, limbs: int) -> int | None:
        """The lanes that each of its `limbs` fills, if it pays to store them short.

        Against OF-Limb, which loads one limb, the further traffic must take less time than the NTTs saved.
        """
        machine, plaintext = self._machine, constant.plaintext
        if not machine.short_plaintexts:
            return None
        period = plaintext.slots if 2 * plaintext.slots <= machine.rows else period_of(plaintext)
        width = max(1, 2 * max(period, self._least_period) // machine.rows)
        loading = (limbs * width / machine.lanes - 1) * machine.limb_bytes / machine.dma_bytes_per_cycle
        saved = limbs * latency.nttu_period(machine) / machine.clusters
        return width if width < machine.lanes and (loading < saved or not constant.coefficient_form) else None

    def place(self, constant: Encoded, q: int, width: int, cluster: int) -> tuple[Value, int]:
        """The limb of off-chip memory that holds this one for `cluster`, and the number of its part."""
        if (constant, q, cluster) not in self._places:
            pack, value = self._open.pop((cluster, width), None) or self._new_pack(width, cluster)
            self._places[constant, q, cluster] = value, len(pack.parts)
            pack.parts.append((constant, q))
            if len(pack.parts) * width < self._machine.lanes:
                self._open[cluster, width] = pack, value
        return self._places[constant, q, cluster]

    def _new_pack(self, width: int, cluster: int) -> tuple[Pack, Value]:
        address = self._graph.allocate(Symbol("plaintext", "short plaintexts", width))
        pack = self._graph.constants[address] = Pack(width)
        return pack, Value(cluster, Memory.EVAL, address=address)
