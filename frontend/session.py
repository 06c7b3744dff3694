"""What a program is written against: an evaluator with inputs, outputs and automatic bootstrapping."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..base.arguments import exact, exact_fields, real, whole
from ..base.errors import InputError
from ..base.ranges import check_range
from ..golden.circuits.bootstrap import Bootstrapper, check_bound
from ..golden.circuits.linear import Strategy
from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.constants import Plaintext, as_slots
from ..golden.ckks.counting import Shape
from ..golden.ckks.encoding import Slots
from ..golden.ckks.evaluator import Evaluator
from ..golden.ckks.guard import Witness
from ..golden.ckks.params import Scheme
from ..golden.ckks.primary import Primary
from ..golden.ckks.scale import TWO
from ..golden.clients.base import Client

Value = Ciphertext[Any]
Results = TypeVar("Results", bound=Value | tuple[Value, ...])
Note = str | int | float

# The imaginary part of a real message is noise: less than this share of its bound, or than bootstrapping's
# own error times the second figure.
_REAL_SHARE, _REAL_ERRORS = 2**-10, 16


@dataclass(frozen=True, kw_only=True)
class Options:
    """Which algorithms a program runs with.

    Attributes:
        min_ks: Min-KS, or else the paper's baseline with an evk for each rotation.
        of_limb: Load only the q0 limb of each plaintext.
        optimize: Go beyond the paper's algorithms. The bits change; the precision does not.
    """

    min_ks: bool = True
    of_limb: bool = True
    optimize: bool = False

    def __post_init__(self) -> None:
        exact_fields(self)


class Host(Protocol):
    """Whoever runs a program: it supplies the inputs and takes the outputs."""

    @property
    def witness(self) -> Witness | None:
        """None unless the host can see the messages."""
        ...

    def input(self, name: str, values: Slots, level: int) -> Value: ...

    def given(self, name: str, a: Value) -> Value:
        """An input that is encrypted already. Where only shapes are followed, it may be just one."""
        ...

    def output(self, name: str, value: Value, expected: Slots | None) -> None: ...


class Session(Evaluator[Any]):
    """An evaluator with inputs, outputs and bootstrapping.

    `multiply`, `multiply_const`, `multiply_plain` and `apply` first bootstrap an operand that they would
    leave too low to be bootstrapped later. A ciphertext is bootstrapped once, however often it is used.

    Attributes:
        rng: The source of a program's test data. Every run with one seed draws the same values.
        strategy: What to pass to `LinearTransform`.
        automatic: Set it to False to spend the levels that are otherwise kept for bootstrapping.
        bound: The real and imaginary parts of whatever is bootstrapped must lie within ±bound.
        notes: What the commands print beside their figures: sizes, assumptions and measurements.
        bootstrapped_by: Each `Bootstrapper` that the program has called.
        needs_data: Whether the program is about to run, so that the shape of an input is not enough.
    """

    def __init__(
        self, scheme: Scheme, primary: Primary[Any], host: Host, options: Options, seed: int
    ) -> None:
        super().__init__(scheme, primary, of_limb=options.of_limb, optimize=options.optimize)
        if seed < 0:
            raise InputError(f"seed must not be negative, and is {seed}")
        self.rng = np.random.default_rng(seed)
        self.strategy: Strategy = "min_ks" if options.min_ks else "baseline"
        self.automatic = True
        self.bound: float = 1
        self.notes: dict[str, Note] = {}
        self._host = host
        self._manual = Evaluator(scheme, primary, of_limb=options.of_limb, optimize=options.optimize)
        self.bootstrapped_by: set[Bootstrapper] = set()
        self.guard.witness, self.guard.on_bootstrap = host.witness, self.bootstrapped_by.add
        self._manual.guard = self.guard
        self._overlong_block = 0
        self.needs_data = False
        self._client: Client | None = None
        self._values_replaced = False
        self._names: dict[str, dict[str, None]] = {"input": {}, "output": {}}
        self._bootstrappers: dict[tuple[int, float], Bootstrapper] = {}
        self._bootstrappings = 0
        self._refreshed: dict[int, tuple[weakref.ref[Value], Value]] = {}

    # Inputs and outputs

    def _claim(self, role: str, name: str) -> None:
        if not isinstance(name, str) or not name.isprintable() or name in self._names[role]:
            raise InputError(f"each {role} needs a printable name of its own, not {name!r}")
        self._names[role][name] = None

    def names(self, role: str) -> list[str]:
        """Of the inputs or of the outputs, so far."""
        return list(self._names[role])

    def serve(self, client: Client) -> None:
        """Take inputs from the client's files, rotate with the keys that it gave, and suit outputs to it."""
        self._client = client
        self.route = self._manual.route = client.route

    @exact
    def input(self, name: str, values: ArrayLike | None = None, *, level: int | None = None) -> Value:
        """A ciphertext that starts in off-chip memory: by default at the level that bootstrapping leaves,
        or the top level of a scheme that does not bootstrap.

        A client's file of this name takes the place of `values` and `level`. With neither a file nor values,
        the program can still be compiled and timed, for a fresh ciphertext.
        """
        self._claim("input", name)
        client, scheme = self._client, self.scheme
        if client and name in client.inputs:
            self._values_replaced |= values is not None
            return client.enter(self._manual, self._host.given(name, client.inputs[name]))
        message = None if values is None else as_slots(values)
        slots = None if message is None else len(message)
        scheme.check_slots(slots or 1)
        if level is None:
            level = self.bootstrapper().output_level if scheme.bootstrap else scheme.max_level
        check_range("level", level, 0, scheme.max_level)
        if message is not None and (client is None or client.context):
            return self._host.input(name, message, level)
        if self.needs_data:
            remedy = " and its keys as --keys" * (client is None)
            if client and message is not None:
                remedy = f", since only the client encrypts under {client.library}'s keys"
            raise InputError(f"the input {name!r} has no file; give it as --input {name}=FILE{remedy}")
        shape = (Shape(scheme.q[: level + 1]),) * 2
        fresh = Ciphertext(shape, scheme.scale_at(level), slots or scheme.max_slots, scheme)
        if client:
            return client.enter(self._manual, self._host.given(name, client.as_encrypted(fresh, slots)))
        return self._host.given(name, fresh)

    @exact
    def output(
        self,
        name: str,
        value: Value,
        *,
        expected: ArrayLike | None = None,
        measure: Callable[[Slots], Mapping[str, Note]] | None = None,
    ) -> None:
        """Leave `value` in off-chip memory.

        Args:
            expected: `arkfhe run` measures the precision against it.
            measure: Takes the decrypted message, where there is one, and returns notes on it.
        """
        self._claim("output", name)
        self.guard.operands(value)
        if self._client:
            value = self._client.leave(self._manual, value)
        if self._values_replaced:  # Both speak of values that the program did not get.
            expected = measure = None
        message = None if expected is None else as_slots(expected)
        if message is not None and len(message) > value.slots:
            raise InputError(f"the output {name} has {value.slots} slots, but {len(message)} are expected")
        self._host.output(name, value, message)
        if measure and (decrypted := self.guard.inspect(value)) is not None:
            self.note(**measure(decrypted))

    def note(self, **notes: Note) -> None:
        """Add to `notes`. Whatever is not a finite number is kept as text."""
        for name, note in notes.items():
            plain = note.item() if isinstance(note, np.generic) else note
            is_number = isinstance(plain, int) or (isinstance(plain, float) and np.isfinite(plain))
            self.notes[name] = plain if is_number else str(plain)

    # Blocks

    @exact
    def apply(self, block: Callable[..., Results], *operands: Value) -> Results:
        """`block(evaluator, *operands)`, for a `Chebyshev`, a `LinearTransform` or a function of your own.

        Operands first get the `block.levels` that it takes, if it says. Nothing is bootstrapped inside.
        The cycle model calls a block only once for operands of the same levels, scales and slots, so its
        work and its plaintexts must depend on nothing else.
        """
        levels = whole(getattr(block, "levels", 0), "a block's levels")
        operands = tuple(self.ensure(a, levels) for a in operands)
        if self.scheme.bootstrap and self.automatic and operands:
            limits = self.bootstrapper(operands[0].slots, self.bound)
            if levels > limits.levels_left and operands[0].level - levels < limits.input_level:
                self._overlong_block = levels
        return self._call_block(block, operands)

    def _call_block(self, block: Callable[..., Results], operands: tuple[Value, ...]) -> Results:
        return block(self._manual, *operands)

    # Bootstrapping

    @exact
    def bootstrapper(self, slots: int | None = None, bound: float = 1) -> Bootstrapper:
        key = slots or self.scheme.max_slots, bound
        if key not in self._bootstrappers:
            self._bootstrappers[key] = Bootstrapper(self.scheme, key[0], strategy=self.strategy, bound=bound)
        return self._bootstrappers[key]

    @exact
    def bootstrap(self, a: Value, *, bound: float | None = None) -> Value:
        """Refresh `a`, whose real and imaginary parts must lie within ±bound, by default `self.bound`."""
        bootstrapper = self.bootstrapper(a.slots, self.bound if bound is None else bound)
        self._bootstrappings += 1
        self.note(bootstrappings=self._bootstrappings)
        return self._call_block(bootstrapper, (a,))

    def _check_real(self, a: Value, bound: float) -> None:
        if (message := self.guard.inspect(a)) is None:
            return
        share = np.abs(message.imag).max() / bound
        if share > _REAL_SHARE and share > _REAL_ERRORS * 2 ** -self.bootstrapper(a.slots).predicted_bits:
            raise InputError(
                f"bootstrap_pair takes real messages, and one has an imaginary part of {share * bound:.4g}; "
                "bootstrap each on its own"
            )

    @exact
    def bootstrap_pair(self, a: Value, b: Value, *, bound: float | None = None) -> tuple[Value, Value]:
        """Refresh two real messages in one bootstrapping, as the two parts of a complex one."""
        ev, bound = self._manual, float(real(self.bound, "he.bound") if bound is None else bound)
        both = ev.add(a, ev.multiply_i(b))
        check_bound(bound / 2)
        for operand in (a, b):
            self._check_real(operand, bound)
        # Read at twice the scale, it is z = (a + ib) / 2. Then a = z + z̄ and b = i(z̄ - z) take no level.
        half = self.bootstrap(replace(both, scale=both.scale * TWO), bound=bound / 2)
        conjugate = ev.conjugate(half)
        return ev.add(half, conjugate), ev.multiply_i(ev.sub(conjugate, half))

    @exact
    def ensure(self, a: Value, levels: int) -> Value:
        """`a`, bootstrapped if spending `levels` would leave it too low for that, and if that helps."""
        a = self._latest(a)
        if not self.automatic or self.scheme.bootstrap is None:
            return a
        bootstrapper = self.bootstrapper(a.slots, self.bound)
        least = bootstrapper.input_level
        if not least <= a.level < min(least + levels, bootstrapper.output_level):
            return a
        refreshed, copies, key = self.bootstrap(a), self._refreshed, id(a)
        copies[key] = weakref.ref(a, lambda _: copies.pop(key)), refreshed
        return refreshed

    def _latest(self, a: Value) -> Value:
        return self._refreshed[id(a)][1] if id(a) in self._refreshed else a

    def require_levels(self, a: Value, levels: int, operation: str) -> None:
        if a.level >= levels:
            return
        if self.scheme.bootstrap is None:
            remedy = self.scheme.without_bootstrapping
        else:
            limits = self.bootstrapper()
            remedy = f"bootstrap it by level {limits.input_level}"
            if not self.automatic:
                remedy += ", or leave he.automatic on"
            elif self._overlong_block:
                remedy = (
                    f"a block of {self._overlong_block} levels leaves its result too low to bootstrap, "
                    f"since only {limits.levels_left} lie between two bootstrappings; split the block, or "
                    f"keep a polynomial to degree {2**limits.levels_left - 1}"
                )
            else:
                remedy += ": give an input that level or more, and call he.ensure before he.rescale or a "
                remedy += "block that is called directly or has no attribute `levels`"
        raise InputError(
            f"{operation} takes {levels} level{'s' * (levels > 1)}, and its operand is at level {a.level}; "
            + remedy
        )

    # The evaluator's operations, on operands that have levels to spend

    def add(self, a: Value, b: Value) -> Value:
        return super().add(self._latest(a), self._latest(b))

    def sub(self, a: Value, b: Value) -> Value:
        return super().sub(self._latest(a), self._latest(b))

    def multiply(self, a: Value, b: Value) -> Value:
        return super().multiply(self.ensure(a, 1), self.ensure(b, 1))

    @exact
    def multiply_const(self, a: Value, value: complex) -> Value:
        return super().multiply_const(self.ensure(a, 0 if isinstance(value, int) else 1), value)

    def multiply_plain(self, a: Value, values: Plaintext | ArrayLike) -> Value:
        return super().multiply_plain(self.ensure(a, 1), values)
