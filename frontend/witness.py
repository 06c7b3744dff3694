"""Following a program's messages in the clear, to tell where one first overflows.

Decryption cannot tell: a value that has wrapped around the modulus looks like any other.
"""

import math
import weakref
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.constants import Plaintext, as_slots
from ..golden.ckks.encoding import Slots, in_our_order, largest_coefficient
from ..golden.ckks.guard import room_bits
from ..golden.ckks.noise import power_of_two
from ..golden.ckks.scale import Scale


def _both(function: Callable[[Slots, Slots], Slots], a: Slots, b: Slots) -> Slots:
    """Slot by slot. The shorter operand repeats."""
    short = min(len(a), len(b))
    return function(a.reshape(-1, short), b.reshape(-1, short)).ravel()


def _add(a: Slots, b: Slots) -> Slots:
    return _both(np.add, a, b)


def _dot(terms: Sequence[tuple[Slots, ArrayLike]], scale: Scale) -> Slots:
    return reduce(_add, (_both(np.multiply, a, as_slots(factor)) for a, factor in terms))


def _rotate(a: Slots, steps: int, plus: Slots | None = None) -> Slots:
    rotated = np.roll(a, -(steps % len(a)))
    return rotated if plus is None else _add(rotated, plus)


# The evaluator's other operations are made of these.
_IN_THE_CLEAR: dict[str, Callable[..., Slots]] = {
    "drop": lambda a, level: a,
    "rescale": lambda a: a,
    "relinearize": lambda a: a,
    "add": _add,
    "sub": lambda a, b: _add(a, -b),
    "add_const": lambda a, value: a + complex(value),
    "add_plain": lambda a, values: _add(a, as_slots(values)),
    "tensor": lambda a, b, constant=0: _both(np.multiply, a, b) + float(constant),
    "weighted_sum": _dot,
    "plain_sum": _dot,
    "multiply_i": lambda a: 1j * a,
    "conjugate": lambda a: a.conj(),
    "rotate": _rotate,
    "rotate_sum": lambda terms, step: reduce(lambda total, term: _rotate(total, step, term), terms),
}


class ClearWitness:
    """The `Witness` of a run that holds the secret.

    Args:
        decrypt: Gives the message of an input, or of a bootstrapping's result.
        overflowed: Is told of the first overflow. Later values mean nothing, so they are not followed.
    """

    def __init__(
        self, decrypt: Callable[[Ciphertext[Any]], Slots], overflowed: Callable[[str], None]
    ) -> None:
        self._decrypt, self._overflowed = decrypt, overflowed
        self._following = True
        # By the first polynomial, which stays when a ciphertext is read at another scale or length.
        self._known: dict[int, tuple[weakref.ref[Any], Slots, Scale]] = {}

    def inspect(self, a: Ciphertext[Any]) -> Slots:
        return self._decrypt(a)

    def _remember(self, a: Ciphertext[Any], message: Slots) -> None:
        known, key = self._known, id(a.polys[0])
        known[key] = weakref.ref(a.polys[0], lambda _: known.pop(key, None)), message, a.scale

    def _clear(self, argument: Any) -> Any:
        if isinstance(argument, tuple | list):
            return [self._clear(entry) for entry in argument]
        if isinstance(argument, Plaintext):
            return argument.values()
        if not isinstance(argument, Ciphertext):
            return argument
        if id(argument.polys[0]) not in self._known:
            self._remember(argument, self._decrypt(argument))
        _, message, scale = self._known[id(argument.polys[0])]
        if len(message) != argument.slots:
            message = (
                np.resize(message, max(len(message), argument.slots)).reshape(-1, argument.slots).mean(0)
            )
        return (
            message if scale is argument.scale else message * power_of_two(scale.bits - argument.scale.bits)
        )

    def follow(self, operation: str, result: Ciphertext[Any], *arguments: Any, **named: Any) -> None:
        if not self._following or operation not in _IN_THE_CLEAR or id(result.polys[0]) in self._known:
            return
        with np.errstate(all="ignore"):
            clear = {name: self._clear(argument) for name, argument in named.items()}
            message = _IN_THE_CLEAR[operation](*self._clear(arguments), **clear)
            largest, most = float(np.abs(message).max()), room_bits(result.moduli) - 1 - result.scale.bits
            fits = not largest or math.log2(largest) < most
            if not fits:
                ours = in_our_order(message, result.scheme.generator) if result.scheme else message
                fits = math.log2(largest_coefficient(ours)) < most
        self._remember(result, message)
        if not fits:
            self._following = False
            self._overflowed(
                f"a value of {largest:.4g} overflows level {result.level}, which holds "
                f"{power_of_two(most):.4g} at scale {result.scale}; "
                "scale the values down or work at a higher level"
            )
