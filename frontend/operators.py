"""What Python's operators, and NumPy's functions of the same meaning, do to a program's ciphertexts."""

import hashlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..base.arguments import number, refusal, whole
from ..base.errors import InputError
from ..golden.circuits.dense import DenseMatrix, Total, as_matrix, as_vector
from ..golden.circuits.linear import Strategy
from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.constants import Plaintext
from ..golden.ckks.encoding import Slots
from .vectors import Value, VectorEvaluator, common_length

MAX_POWER = 1 << 16

_POLYNOMIAL = "approximate it by he.apply(Chebyshev.interpolating(function, degree, interval=...), x)"
_NAMES = {
    "add", "subtract", "multiply", "divide", "power", "square", "negative", "positive", "conjugate",
    "matmul", "dot", "sum", "mean", "roll",
}  # fmt: skip


class Runner(Protocol):
    """The session, as far as operators need it."""

    strategy: Strategy

    @property
    def evaluator(self) -> VectorEvaluator: ...

    def call(self, block: Callable[..., Value], a: Value) -> Value: ...


def _operand(value: Any) -> Any:
    """A ciphertext, a plaintext, a vector or a number. A whole number is an `int`, which takes no level."""
    if isinstance(value, Ciphertext | Plaintext):
        return value
    if isinstance(value, list | tuple | range) or np.ndim(value):
        return as_vector(value)
    value = number(value, "an operand", "a ciphertext, a vector or a finite number")
    return int(value) if not isinstance(value, complex) and value % 1 == 0 else value


def _length(operand: Any) -> int:
    if isinstance(operand, Plaintext):
        return operand.slots
    return len(operand) if isinstance(operand, Ciphertext | np.ndarray) else 1


def _pair(left: Any, right: Any) -> tuple[Value, Any]:
    """The operands of a commutative operator, with a ciphertext first."""
    left, right = _operand(left), _operand(right)
    common_length(map(_length, (left, right)))
    return (left, right) if isinstance(left, Ciphertext) else (right, left)


def _check_axis(axis: Any) -> None:
    if axis is not None and whole(axis, "axis") not in (0, -1):
        raise InputError(f"a ciphertext is a vector, and has no axis {axis}")


class Operators:
    """The `algebra` of one session's ciphertexts. Each method has the name and the meaning of NumPy's."""

    def __init__(self, he: Runner) -> None:
        self._he = he
        self._total = Total(he.strategy)
        self._matrices: dict[tuple[Any, ...], DenseMatrix] = {}

    def __call__(self, name: str, *operands: Any, **named: Any) -> Value:
        if name not in _NAMES:
            raise InputError(f"np.{name} cannot take a ciphertext; if it works on each value, {_POLYNOMIAL}")
        if unknown := named.keys() - ({"axis", "shift"} if name in ("sum", "mean", "roll") else set()):
            remedy = "; write a = a + x for a += x, where a is an array" * ("out" in unknown)
            raise InputError(f"np.{name} of a ciphertext takes no argument {min(unknown)}{remedy}")
        return getattr(self, name)(*operands, **named)

    def add(self, left: Any, right: Any) -> Value:
        ev, (a, b) = self._he.evaluator, _pair(left, right)
        if isinstance(b, Ciphertext):
            return ev.add(a, b)
        if isinstance(b, Plaintext | np.ndarray):
            return ev.add_plain(a, b)
        return ev.add_const(a, b) if b else a

    def subtract(self, left: Any, right: Any) -> Value:
        ev, (a, b) = self._he.evaluator, _pair(left, right)
        if isinstance(b, Ciphertext):
            return ev.sub(a, b)
        if a is not left:
            return self.add(ev.negate(a), b)
        return self.add(a, -(b.values() if isinstance(b, Plaintext) else b))

    def multiply(self, left: Any, right: Any) -> Value:
        ev, (a, b) = self._he.evaluator, _pair(left, right)
        if isinstance(b, Ciphertext):
            return ev.multiply(a, b)
        if isinstance(b, Plaintext | np.ndarray):
            return ev.multiply_plain(a, b)
        return a if b == 1 else ev.multiply_i(a) if b == 1j else ev.multiply_const(a, b)

    def divide(self, left: Any, right: Any) -> Value:
        if isinstance(right := _operand(right), Ciphertext):
            raise InputError(f"a ciphertext cannot be a divisor; for its inverse, {_POLYNOMIAL}")
        divisor = right.values() if isinstance(right, Plaintext) else right
        if not np.all(divisor != 0):
            raise InputError("a ciphertext cannot be divided by zero")
        return self.multiply(left, 1 / divisor)

    def power(self, a: Any, exponent: Any) -> Value:
        """In ⌈log2 exponent⌉ levels."""
        if isinstance(exponent := _operand(exponent), Ciphertext):
            raise InputError(f"a ciphertext cannot be an exponent; {_POLYNOMIAL}")
        if not isinstance(exponent, int) or not 0 <= exponent <= MAX_POWER:
            wanted = f"a whole number from 0 to {MAX_POWER}"
            raise InputError(f"{refusal('an exponent', wanted, exponent)}; for another power, {_POLYNOMIAL}")
        product = None
        for bit in range(exponent.bit_length()):
            a = self.square(a) if bit else a
            if exponent >> bit & 1:
                product = self.multiply(product, a) if product else a
        return product or self.add(self.multiply(a, 0), 1)

    def square(self, a: Value) -> Value:
        return self.multiply(a, a)

    def negative(self, a: Value) -> Value:
        return self._he.evaluator.negate(a)

    def positive(self, a: Value) -> Value:
        return a

    def conjugate(self, a: Value) -> Value:
        return self._he.evaluator.conjugate(a)

    def roll(self, a: Value, shift: Any, axis: Any = None) -> Value:
        _check_axis(axis)
        return self._he.evaluator.rotate(a, -whole(shift, "shift"))

    def sum(self, a: Value, axis: Any = None) -> Value:
        _check_axis(axis)
        return (
            self._product(np.ones((1, len(a)), complex), a) if a.is_padded else self._he.call(self._total, a)
        )

    def mean(self, a: Value, axis: Any = None) -> Value:
        _check_axis(axis)
        return self._product(np.full((1, len(a)), 1 / len(a), complex), a) if len(a) > 1 else a

    def matmul(self, left: Any, right: Any) -> Value:
        sides = [a if isinstance(a, Ciphertext) else as_matrix(a) for a in (left, right)]
        first, second = ((len(a),) if isinstance(a, Ciphertext) else a.shape for a in sides)
        if not all(isinstance(a, Ciphertext) or np.ndim(a) for a in (left, right)):
            raise InputError("@ takes no single number; multiply by it with *")
        if first[-1] != second[0]:
            raise InputError(
                f"the shapes {first} and {second} do not match for @: "
                f"the left one ends with {first[-1]}, and the right one starts with {second[0]}"
            )
        match sides:
            case np.ndarray() as matrix, Ciphertext() as a:
                return self._product(np.atleast_2d(matrix), a)
            case Ciphertext() as a, np.ndarray() as matrix:
                return self._product(np.atleast_2d(matrix.T), a)
        return self.sum(self.multiply(left, right))

    dot = matmul

    def _product(self, matrix: Slots, a: Value) -> Value:
        """Equal matrices are one block, whose plaintexts are the same constants in every call."""
        if len(matrix) > (most := self._he.evaluator.scheme.max_slots):
            raise InputError(f"the product would have {len(matrix)} values, and a ciphertext holds {most}")
        key = matrix.shape, hashlib.sha256(matrix.tobytes()).digest()
        if key not in self._matrices:
            self._matrices[key] = DenseMatrix(matrix, self._he.strategy)
        return self._he.call(self._matrices[key], a)
