"""What an evaluator refuses: operands that do not belong together, and results with no usable bit.

An evaluator cannot see a message, so it takes each to be about 1 in size. It judges an operation by the
noise that it adds itself, and not by what its operands bring along.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Protocol, cast

import numpy as np

from ...base.arguments import Function, argument_reader
from ...base.errors import InputError
from ..ring.bases import Moduli
from . import noise
from .ciphertext import Ciphertext
from .constants import RELIN, Plaintext
from .encoding import Slots, in_our_order, largest_coefficient
from .noise import USABLE_ERROR, Noise, power_of_two
from .params import Scheme
from .scale import Scale

MAX_ROOM_BITS = 1000
"""Encoding and decoding work in doubles, so no more of a modulus than this can be used."""


class Witness(Protocol):
    """Someone who holds the secret, and so can check what an evaluator cannot."""

    def inspect(self, a: Ciphertext[Any]) -> Slots:
        """The message."""
        ...

    def follow(self, operation: str, result: Ciphertext[Any], *arguments: Any, **named: Any) -> None:
        """Is told of each public operation once it is done."""
        ...


def room_bits(moduli: Moduli) -> float:
    """A coefficient must stay below half of two to this power."""
    return min(math.log2(math.prod(moduli)), MAX_ROOM_BITS)


def check_scheme(scheme: Scheme, a: Ciphertext[Any]) -> None:
    """Refuse a ciphertext whose ring or primes are not those of `scheme`."""
    if a.moduli != scheme.q[: len(a.moduli)] or (a.scheme or scheme).degree != scheme.degree:
        raise InputError("the ciphertext belongs to another scheme; use the context that encrypted it")


def _size(constant: float | Plaintext) -> float:
    return constant.bound if isinstance(constant, Plaintext) else float(abs(constant))


def _ciphertexts(arguments: Iterable[Any]) -> Iterator[Ciphertext[Any]]:
    for argument in arguments:
        if isinstance(argument, Ciphertext):
            yield argument
        elif isinstance(argument, tuple):
            yield from _ciphertexts(argument)


def operation(method: Function) -> Function:
    """`exact` for a method of an evaluator, whose guard then sees the operands and the result."""
    read = argument_reader(method)

    @wraps(method)
    def guarded(*positional: Any, **named: Any) -> Any:
        (ev, *arguments), named = read(positional, named)
        operands = list(_ciphertexts([*arguments, *named.values()]))
        ev.guard.operands(*operands)
        result = method(ev, *arguments, **named)
        for a in operands:
            if a.slots < result.slots and ev.guard.size(a) == 1:
                ev.guard.resolution(a.scale, result.slots, f"repeating {a.slots} slots to {result.slots}")
        if ev.guard.witness:
            ev.guard.witness.follow(method.__name__, result, *arguments, **named)
        return result

    return cast(Function, guarded)


@dataclass
class Guard:
    """The checks of one evaluator.

    Attributes:
        keys: Whatever holds the evks. If they are real, its `fingerprint` names their secret.
        strict: False inside a circuit whose values are far from 1, and which judges its noise as a whole.
        listener: Is given each noise that an operation adds.
        on_bootstrap: Is given each `Bootstrapper` that is called.
    """

    scheme: Scheme
    keys: object = None
    strict: bool = True
    witness: Witness | None = None
    listener: Callable[[Noise], None] | None = None
    on_bootstrap: Callable[[Any], None] | None = None

    @property
    def fingerprint(self) -> str | None:
        return getattr(self.keys, "fingerprint", None)

    def inspect(self, a: Ciphertext[Any]) -> Slots | None:
        """The message, if there is a witness to see it."""
        return self.witness.inspect(a) if self.witness else None

    # Operands

    def operands(self, *ciphertexts: Ciphertext[Any]) -> None:
        for a in ciphertexts:
            check_scheme(self.scheme, a)
        if len({a.fingerprint for a in ciphertexts} - {None}) > 1:
            raise InputError(
                "the operands are encrypted under different secret keys; encrypt them with one context, "
                "or give the second the first one's keys with Context(scheme, keys=path)"
            )

    def keyed(self, a: Ciphertext[Any], operation: str) -> None:
        """Refuse to use the evks on a ciphertext under another secret."""
        if len({a.fingerprint, self.fingerprint} - {None}) > 1:
            raise InputError(
                f"{operation} needs the keys of its operand's secret, and this evaluator holds another's; "
                "use the evaluator of the context that encrypted it"
            )

    # Noise

    def _rounding(self, scale: Scale, slots: int, operation: str = "", primes: int = 1) -> Noise:
        return Noise(operation, 0, noise.division(self.scheme, primes) * power_of_two(-scale.bits), slots)

    def resolution(self, scale: Scale, slots: int, operation: str, size: float = 1) -> None:
        """Refuse a scale at which the rounding that any operation leaves would drown the message."""
        self._judge(self._rounding(scale, slots, operation), f"use a larger scale than {scale}", size)

    def size(self, a: Ciphertext[Any]) -> float:
        """What the message of `a` is taken for: 1, unless its scale is too small for that.

        Only encryption gives such a scale, and only to values that it sees to be large. They are then taken
        to bear the rounding of a few mod-downs.
        """
        if self._rounding(a.scale, a.slots).worst <= USABLE_ERROR:
            return 1
        return 2 * self._rounding(a.scale, a.slots, primes=len(self.scheme.p)).worst / USABLE_ERROR

    def admit(self, added: Noise, remedy: str, size: float = 1) -> None:
        """Refuse a noise that leaves no bit of a message of this `size`, or of size 1 if that is larger."""
        if self.listener:
            self.listener(added)
        self._judge(added, remedy, size)

    def _judge(self, added: Noise, remedy: str, size: float) -> None:
        if self.strict and added.worst > USABLE_ERROR * max(1, size):
            raise InputError(
                f"{added.operation} would leave no usable bit: it adds an error of about {added.worst:.2g} "
                f"to values of about {max(1, size):.2g}; {remedy}"
            )

    def switching(self, a: Ciphertext[Any], operation: str) -> None:
        """A key switching of `a` with an evk for relinearisation or an automorphism."""
        self.keyed(a, operation)
        key = RELIN.at(self.scheme, a.level)
        deviation, special = noise.switching(self.scheme, a.level, key), key.special(self.scheme)
        remedy = "use a larger scale"
        if deviation > 2 * noise.division(self.scheme, len(special)):
            digit = max(math.prod(digit) for digit in key.digits(self.scheme)).bit_length()
            remedy = (
                f"a digit has {digit} bits and the special primes {math.prod(special).bit_length()}, "
                "so widen p_bits, add special primes or raise dnum"
            )
        added = Noise(operation, a.level, deviation * power_of_two(-a.scale.bits), a.slots)
        self.admit(added, remedy, self.size(a))

    def division(self, a: Ciphertext[Any], level: int, scale: Scale, primes: int = 1) -> None:
        """A division of `a` by that many primes, which leaves it at `level` and `scale`."""
        self.admit(
            replace(self._rounding(scale, a.slots, "HRescale", primes), level=level),
            f"the scale would fall to {scale}, so keep it larger. multiply, multiply_const and "
            "multiply_plain already rescale their results",
        )

    def amplified(self, a: Ciphertext[Any], slope: float, size: float, operation: str) -> None:
        """A circuit with results of this `size`, which multiplies its first product's noise by `slope`."""
        if self.strict:
            scale = max(self.scheme.scale_at(a.level - 1).bits, 2 * a.scale.bits - math.log2(a.moduli[-1]))
            deviation = slope * noise.division(self.scheme) * power_of_two(-scale)
            self.admit(
                Noise(operation, a.level, deviation, a.slots), "use wider primes or a lower degree", size
            )

    def encoding(
        self,
        constant: float | Plaintext,
        scale: Scale,
        moduli: Moduli,
        operation: str,
        *,
        relative: bool,
        size: float = 0,
    ) -> None:
        """The rounding of a constant at `scale`, beside others of up to `size`."""
        slots, size = constant.slots if isinstance(constant, Plaintext) else 1, max(size, _size(constant))
        added = Noise(operation, len(moduli) - 1, noise.ROUNDING * power_of_two(-scale.bits), slots, relative)
        self.admit(added, f"its constant is encoded at a scale of only {scale}, so use a larger one", size)

    def factor(self, factor: Scale, operation: str) -> None:
        if self.strict and factor.bits < self.scheme.log_scale / 2:
            raise InputError(
                f"{operation} would encode its factor at a scale of only {factor}; rescale first"
            )

    # Overflow

    def room(self, scale: Scale, moduli: Moduli, operation: str) -> None:
        """Refuse a scale at which a message of 1/2 would wrap around."""
        if scale.bits >= (room := room_bits(moduli)):
            raise InputError(
                f"{operation} would reach scale {scale}, and level {len(moduli) - 1} has only "
                f"{room:.0f} bits; rescale or bootstrap first"
            )

    def addend(self, constant: float | Plaintext, scale: Scale, moduli: Moduli, operation: str) -> None:
        """Refuse a constant that would wrap around on its own."""
        size, most = _size(constant), 2.0 ** min(room_bits(moduli) - 1 - scale.bits, MAX_ROOM_BITS)
        if not self.strict or size < most:
            return
        if not isinstance(constant, Plaintext) or most <= largest_coefficient(
            in_our_order(np.asarray(constant.values()), self.scheme.generator)
        ):
            raise InputError(
                f"{operation} would add {size:.3g}, and level {len(moduli) - 1} holds only {most:.3g} "
                f"at scale {scale}; scale the values down or work at a higher level"
            )

    def gain(self, size: float, ratio: Scale, moduli: Moduli, operation: str) -> None:
        """Refuse a factor of `size`, encoded at `ratio`, by which any message above the noise overflows."""
        least = min(noise.encryption(self.scheme, symmetric=True), noise.division(self.scheme))
        if (
            self.strict
            and size > 0
            and math.log2(size) + ratio.bits + math.log2(least) >= room_bits(moduli) - 2
        ):
            raise InputError(
                f"{operation} by {float(size):.3g} would overflow level {len(moduli) - 1}, whatever the "
                "message; use a smaller factor or work at a higher level"
            )
