"""An evaluator for messages of any length."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from numpy.typing import ArrayLike

from ..base.arguments import exact
from ..base.errors import InputError
from ..base.ranges import is_power_of_two
from ..golden.circuits.dense import as_vector, mask, padded, rotate_padded, with_length
from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.constants import Plaintext, SwitchKey
from ..golden.ckks.evaluator import Evaluator
from ..golden.ckks.params import Scheme
from ..golden.ckks.primary import Primary
from ..golden.ckks.scale import Scale

Value = Ciphertext[Any]


def common_length(lengths: Iterable[int]) -> int:
    """As NumPy broadcasts: they must be equal, apart from those of 1."""
    first, *others = [length for length in dict.fromkeys(lengths) if length > 1] or [1]
    if others:
        raise InputError(
            f"operands of {first} and {others[0]} values do not match; "
            "they must be equally long, or one must be a single value"
        )
    return first


def _plaintext(values: Plaintext | ArrayLike) -> tuple[Plaintext, int]:
    """With its length before padding."""
    if isinstance(values, Plaintext):
        return values, values.slots
    vector = as_vector(values)
    return Plaintext.of(padded(vector)), len(vector)


def _matched(operands: Iterable[object], compute: Callable[[], Value], *plain_lengths: int) -> Value:
    """The result of `compute`, with the length of its operands. Powers of two repeat to the longest."""
    lengths = [*(a.length for a in operands if isinstance(a, Ciphertext)), *plain_lengths]
    if all(map(is_power_of_two, lengths)):
        return compute()
    length = common_length(lengths)
    return with_length(compute(), length)


class VectorEvaluator(Evaluator[Any]):
    """Its operations work on the values of a message, and never let the padding after them show."""

    def __init__(
        self, scheme: Scheme, primary: Primary[Any], *, of_limb: bool = True, optimize: bool = False
    ) -> None:
        super().__init__(scheme, primary, of_limb=of_limb, optimize=optimize)
        self._masks = cache(mask)
        self.route_by(self.route)

    def route_by(self, route: Callable[[SwitchKey, Value], Sequence[SwitchKey]]) -> None:
        """Set `route`. No key rotates a padded message, so circuits then have to call `rotate`."""
        self._slot_route = route
        self.route = lambda key, a: () if a.is_padded and key.steps is not None else route(key, a)

    def lenient(self) -> Evaluator[Any]:
        """It works on slots, as bootstrapping has to."""
        ev = super().lenient()
        ev.route = self._slot_route
        return ev

    def add(self, a: Value, b: Value) -> Value:
        return _matched((a, b), lambda: Evaluator.add(self, a, b))

    def sub(self, a: Value, b: Value) -> Value:
        return _matched((a, b), lambda: Evaluator.sub(self, a, b))

    def multiply(self, a: Value, b: Value) -> Value:
        return _matched((a, b), lambda: Evaluator.multiply(self, a, b))

    def tensor(self, a: Value, b: Value, constant: float = 0) -> Value:
        return _matched((a, b), lambda: Evaluator.tensor(self, a, b, constant))

    def add_plain(self, a: Value, values: Plaintext | ArrayLike) -> Value:
        plaintext, length = _plaintext(values)
        return _matched((a,), lambda: Evaluator.add_plain(self, a, plaintext), length)

    @exact
    def multiply_plain(self, a: Value, values: Plaintext | ArrayLike) -> Value:
        plaintext, length = _plaintext(values)
        whole = with_length(a, a.slots) if a.is_padded else a
        return _matched((a,), lambda: Evaluator.multiply_plain(self, whole, plaintext), length)

    @exact
    def weighted_sum(self, terms: Sequence[tuple[Value, float]], scale: Scale) -> Value:
        return _matched((a for a, _ in terms), lambda: Evaluator.weighted_sum(self, terms, scale))

    @exact
    def plain_sum(self, terms: Sequence[tuple[Value, Plaintext | ArrayLike]], scale: Scale) -> Value:
        read = [(a, *_plaintext(values)) for a, values in terms]
        return _matched(
            (a for a, _ in terms),
            lambda: Evaluator.plain_sum(self, [term[:2] for term in read], scale),
            *(length for _, _, length in read),
        )

    @exact
    def rotate(self, a: Value, steps: int, *, plus: Value | None = None) -> Value:
        """Value j receives value j + steps, cyclically. It takes a level if the length is no power of two."""
        if a.is_padded:
            rotated = rotate_padded(self, a, steps, self._masks) if steps % a.length else a
            return self.add(rotated, plus) if plus else rotated
        return _matched((a, plus), lambda: Evaluator.rotate(self, a, steps, plus=plus))
