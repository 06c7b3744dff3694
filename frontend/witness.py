"""Following a program's messages in the clear: to tell where one first overflows, or how large each is.

Decryption cannot tell of an overflow: a value that has wrapped around the modulus looks like any other.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.constants import Plaintext, as_slots
from ..golden.ckks.encoding import Slots, in_our_order, largest_coefficient
from ..golden.ckks.guard import Guard, room_bits
from ..golden.ckks.noise import power_of_two
from ..golden.ckks.scale import Scale
from .identity import ByIdentity

# A dry run follows this many slots of operands in all, and counts no operation as less than the second.
_SAMPLED_SLOTS, _SLOTS_OF_A_CALL = 1 << 25, 1 << 13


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


class _Follower:
    """`decrypt` gives the message of a ciphertext that no followed operation made."""

    def __init__(self, decrypt: Callable[[Ciphertext[Any]], Slots]) -> None:
        self._decrypt = decrypt
        # By the first polynomial, which stays when a ciphertext is read at another scale or length.
        self._known = ByIdentity[tuple[Slots, Scale]]()

    def assume(self, a: Ciphertext[Any], message: Slots) -> None:
        self._known[a.polys[0]] = message, a.scale

    def _clear(self, argument: Any) -> Any:
        if isinstance(argument, tuple | list):
            return [self._clear(entry) for entry in argument]
        if isinstance(argument, Plaintext):
            return argument.values()
        if not isinstance(argument, Ciphertext):
            return argument
        if argument.polys[0] not in self._known:
            self.assume(argument, self._decrypt(argument))
        message, scale = self._known[argument.polys[0]]
        if len(message) != argument.slots:
            message = (
                np.resize(message, max(len(message), argument.slots)).reshape(-1, argument.slots).mean(0)
            )
        return (
            message if scale is argument.scale else message * power_of_two(scale.bits - argument.scale.bits)
        )

    def _compute(
        self, operation: str, result: Ciphertext[Any], arguments: Any, named: dict[str, Any]
    ) -> Slots | None:
        """The result's message, unless it is known already or the operation is made of others."""
        if operation not in _IN_THE_CLEAR or result.polys[0] in self._known:
            return None
        with np.errstate(all="ignore"):
            clear = {name: self._clear(argument) for name, argument in named.items()}
            message = _IN_THE_CLEAR[operation](*self._clear(arguments), **clear)
        self.assume(result, message)
        return message


class ClearWitness(_Follower):
    """The `Witness` of a run that holds the secret.

    Args:
        decrypt: Gives the message of an input, or of a bootstrapping's result.
        overflowed: Is told of the first overflow. Later values mean nothing, so they are not followed.
    """

    def __init__(
        self, decrypt: Callable[[Ciphertext[Any]], Slots], overflowed: Callable[[str], None]
    ) -> None:
        super().__init__(decrypt)
        self._overflowed, self._following = overflowed, True

    def inspect(self, a: Ciphertext[Any]) -> Slots:
        return self._decrypt(a)

    def follow(self, operation: str, result: Ciphertext[Any], *arguments: Any, **named: Any) -> None:
        message = self._compute(operation, result, arguments, named) if self._following else None
        if message is None:
            return
        with np.errstate(all="ignore"):
            largest, most = float(np.abs(message).max()), room_bits(result.moduli) - 1 - result.scale.bits
            fits = not largest or math.log2(largest) < most
            if not fits:
                ours = in_our_order(message, result.scheme.generator) if result.scheme else message
                fits = math.log2(largest_coefficient(ours)) < most
        if not fits:
            self._following = False
            self._overflowed(
                f"a value of {largest:.4g} overflows level {result.level}, which holds "
                f"{power_of_two(most):.4g} at scale {result.scale}; "
                "scale the values down or work at a higher level"
            )


class SampleWitness(_Follower):
    """The `Witness` of a dry run, which follows the values that a program gives for its inputs.

    It shows no circuit a message, so nothing is refused on its account. An unknown message is NaN. After a
    fixed amount of work it leaves `guard`, and every later message is unknown.
    """

    def __init__(self, guard: Guard) -> None:
        super().__init__(lambda a: np.full(a.slots, np.nan, np.complex128))
        self._guard, self._work = guard, 0

    def inspect(self, a: Ciphertext[Any]) -> Any:
        return None

    def follow(self, operation: str, result: Ciphertext[Any], *arguments: Any, **named: Any) -> None:
        if self._compute(operation, result, arguments, named) is not None:
            terms = len(arguments[0]) if arguments and isinstance(arguments[0], tuple | list) else 1
            self._work += max(_SLOTS_OF_A_CALL, terms * result.slots)
            if self._work > _SAMPLED_SLOTS:
                self._guard.witness = None

    def message(self, a: Ciphertext[Any]) -> Slots | None:
        with np.errstate(all="ignore"):
            return self._clear(a) if self._guard.witness and a.polys[0] in self._known else None

    def size(self, a: Ciphertext[Any]) -> float:
        """Of the largest real or imaginary part."""
        message = self.message(a)
        return math.nan if message is None else float(np.abs([message.real, message.imag]).max())
