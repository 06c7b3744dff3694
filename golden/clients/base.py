"""What every client has in common, and what those of the other libraries have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import KeyPart, SwitchKey
from ..ckks.counting import Shape
from ..ckks.encoding import slot_exponents
from ..ckks.evaluator import Evaluator
from ..ckks.keys import EvaluationKeys, Pair
from ..ckks.params import Scheme
from ..ckks.scale import Scale
from ..ckks.software import Software
from ..context import Context
from ..formats.foreign import Library
from ..ring.bases import Moduli
from ..ring.polynomial import Polynomial
from .routes import shortest_route

# Two scales whose ratio is this near to 1 differ only in how doubles were rounded.
_SAME_SCALE = 2.0**-42


def step_of(scheme: Scheme, key: SwitchKey) -> int | None:
    """The rotation, the shorter way round, that a key is for. None for a key of any other kind."""
    slots = scheme.max_slots
    (steps,) = (slot_exponents(slots, scheme.generator) == key.element).nonzero()
    rotates = key.kind == "galois" or key.element != 1
    return _shorter(int(steps[0]), slots) if rotates and len(steps) else None


def _shorter(steps: int, slots: int) -> int:
    return steps % slots - slots * (steps % slots > slots // 2)


class Client(ABC):
    """The files of one client, read and checked against each other.

    Attributes:
        paths: Where those files are.
        inputs: Its ciphertexts, by the names of a program's inputs.
        reach: The highest level of each evk at hand. None if any can be generated.
        context: Only for our own keys. It can encrypt, and with the secret key decrypt.
    """

    library: Library
    scheme: Scheme
    inputs: dict[str, Ciphertext[Polynomial]]
    reach: Mapping[SwitchKey, int] | None
    context: Context | None = None
    paths: tuple[Path, ...] = ()

    @property
    @abstractmethod
    def backend(self) -> Software:
        """The primary functions, with the client's evks."""

    @abstractmethod
    def encode(self, a: Ciphertext[Polynomial]) -> bytes:
        """The file of a ciphertext that `leave` gave, in the format of the inputs."""

    def as_encrypted(self, a: Ciphertext[Shape], slots: int | None) -> Ciphertext[Shape]:
        """The shape of a fresh ciphertext of ours, as the client would encrypt `slots` values, if any."""
        return a

    def enter(self, ev: Evaluator[Any], a: Ciphertext[Any]) -> Ciphertext[Any]:
        """An input as a program should meet it."""
        return a

    def leave(self, ev: Evaluator[Any], a: Ciphertext[Any]) -> Ciphertext[Any]:
        """An output as the client's library can go on computing with it."""
        return a

    def has(self, key: SwitchKey, level: int) -> bool:
        return self.reach is None or self.reach.get(key.at(self.scheme, level), -1) >= level

    def route(self, key: SwitchKey, a: Ciphertext[Any]) -> tuple[SwitchKey, ...]:
        """The keys at hand that do to `a` what `key` does, or else the one that the client should make."""
        if self.has(key, a.level):
            return (key,)
        elements = tuple(other.element for other in self._galois_keys if self.has(other, a.level))
        found = shortest_route(key.element, elements, a.slots)
        if found is None:
            return (self._wanted(key, a.slots),)
        return tuple(SwitchKey("galois", element) for element in found)

    @cached_property
    def _galois_keys(self) -> list[SwitchKey]:
        """Those that a list of steps can name: the rotations' and the conjugation's."""
        scheme = self.scheme
        named = {*slot_exponents(scheme.max_slots, scheme.generator).tolist(), 2 * scheme.degree - 1}
        elements = {key.element for key in self.reach or () if key.kind == "galois"} & named
        return [SwitchKey("galois", element) for element in sorted(elements)]

    def _wanted(self, key: SwitchKey, slots: int) -> SwitchKey:
        return key


@dataclass(frozen=True, kw_only=True)
class ForeignScheme(Scheme):
    """A scheme with another library's order of the slots, and with its scales as the standard ones.

    Attributes:
        doubles: The library's scale at each level.
        exact: Whether the library follows its scales, or only takes every prime to be the scale.
    """

    library: str
    slot_generator: int
    doubles: tuple[float, ...]
    exact: bool = True

    @property
    def generator(self) -> int:
        return self.slot_generator

    @property
    def without_bootstrapping(self) -> str:
        return (
            f"bootstrapping is not possible under {self.library}'s keys, so give the client a greater depth"
        )

    @cached_property
    def _scales(self) -> tuple[Scale, ...]:
        """The library computes Δ_(l-1) = Δ_l² / q_l in doubles, and that doubles their error at each level.

        Run upwards from its last double, the same rule is exact, and meets every other double to the last bit
        or so. Where the library does not follow the rule, its double is taken as it is.
        """
        scales = [Scale.from_argument(self.doubles[0])]
        for prime, double in zip(self.q[1:], self.doubles[1:], strict=True):
            ruled = (scales[-1] * Scale.of(prime)) ** 0.5
            scales.append(ruled if not self.exact or is_near(ruled, double) else Scale.from_argument(double))
        return tuple(scales)


def is_near(scale: Scale, double: float) -> bool:
    return abs(float(scale) / double - 1) < _SAME_SCALE if scale.bits < 1000 else False


KeySource = Callable[[int], Pair]
"""Gives (b, a) of a digit, under our conventions."""


class _LazyKeys(EvaluationKeys):
    """A key is converted when it is first used, since a program seldom needs all that a file holds."""

    def __init__(self, sources: Mapping[SwitchKey, KeySource]) -> None:
        super().__init__()
        self._sources = sources

    def get(self, part: KeyPart, moduli: Moduli) -> Polynomial:
        if part not in self._limbs and part.key in self._sources:
            for half, polynomial in enumerate(self._sources[part.key](part.digit)):
                self.put(replace(part, half=half), polynomial)
        return super().get(part, moduli)


class ForeignClient(Client):
    """A client of another library. Its evks exist at every level."""

    def __init__(self, scheme: ForeignScheme, keys: Mapping[SwitchKey, KeySource]) -> None:
        self.scheme, self._doubles, self._keys = scheme, scheme.doubles, keys
        self.reach = dict.fromkeys(keys, scheme.max_level)

    @cached_property
    def backend(self) -> Software:  # pyright: ignore[reportIncompatibleMethodOverride]
        backend = Software(self.scheme)
        backend.keys = _LazyKeys(self._keys)
        return backend

    def _wanted(self, key: SwitchKey, slots: int) -> SwitchKey:
        """A user who rotates by -2 expects to be asked for that step, and not for slots - 2."""
        if (steps := step_of(self.scheme, key)) is None:
            return key
        return SwitchKey("galois", pow(self.scheme.generator, _shorter(steps, slots), 2 * self.scheme.degree))
