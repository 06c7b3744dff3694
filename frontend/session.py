"""What a program is written against: an evaluator with inputs, outputs and automatic bootstrapping."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from ..base.arguments import exact, exact_fields, real, refusal, whole
from ..base.errors import InputError
from ..base.ranges import check_range, is_power_of_two
from ..golden.circuits.bootstrap import Bootstrapper, check_bound
from ..golden.circuits.chebyshev import Chebyshev
from ..golden.circuits.dense import as_vector, first_values, padded, slots_for, with_length
from ..golden.circuits.linear import Strategy
from ..golden.ckks.ciphertext import Ciphertext
from ..golden.ckks.counting import Shape
from ..golden.ckks.encoding import Slots
from ..golden.ckks.guard import Witness
from ..golden.ckks.params import Scheme
from ..golden.ckks.primary import Primary
from ..golden.ckks.scale import TWO, Scale
from ..golden.clients.base import Client
from .operators import Operators
from .placement import Placer, Plan, each
from .steps import Results, Step, SteppingEvaluator, Use
from .vectors import Value, VectorEvaluator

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


class Session(SteppingEvaluator):
    """An evaluator with inputs, outputs and bootstrapping.

    It bootstraps where its plan says. Without one, `multiply`, `multiply_const`, `multiply_plain` and `apply`
    first bootstrap an operand that they would leave too low to be bootstrapped later.

    Attributes:
        rng: The source of a program's test data. Every run with one seed draws the same values.
        strategy: What to pass to `LinearTransform`.
        automatic: While it is False, only explicit calls bootstrap.
        bound: The real and imaginary parts of whatever is bootstrapped must lie within ±bound.
        notes: What the commands print beside their figures: sizes, assumptions and measurements.
        bootstrapped_by: Each `Bootstrapper` that the program has called.
        is_inside: Whether a step is running, of which any further call is only a part.
        needs_data: Whether the program is about to run, so that the shape of an input is not enough.
    """

    def __init__(
        self, scheme: Scheme, primary: Primary[Any], host: Host, options: Options, seed: int
    ) -> None:
        super().__init__(scheme, primary, of_limb=options.of_limb, optimize=options.optimize)
        if seed < 0:
            raise InputError(f"seed must not be negative, and is {seed}")
        self.options, self.seed = options, seed
        self.rng = np.random.default_rng(seed)
        self.strategy: Strategy = "min_ks" if options.min_ks else "baseline"
        self.automatic = True
        self.bound: float = 1
        self.notes: dict[str, Note] = {}
        self._host = host
        self._manual = VectorEvaluator(scheme, primary, of_limb=options.of_limb, optimize=options.optimize)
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
        self._operators, self._placer = Operators(self), Placer(self)
        self.is_inside = False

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
        self.route_by(client.route)
        self._manual.route_by(client.route)

    @exact
    def input(
        self,
        name: str,
        values: ArrayLike | None = None,
        *,
        level: int | None = None,
        length: int | None = None,
    ) -> Value:
        """A ciphertext that starts in off-chip memory: by default at the level that bootstrapping leaves,
        or the top level of a scheme that does not bootstrap.

        A client's file of this name takes the place of `values` and `level`. With neither a file nor values,
        the program can still be compiled and timed, for a fresh ciphertext.

        Args:
            length: The message is this many of the file's first slots. By default it is as long as `values`
                if their number is no power of two, and otherwise all the slots.
        """
        self._claim("input", name)
        message = None if values is None else as_vector(values)
        if length is not None:
            check_range("length", length, 1, self.scheme.max_slots)
            if message is not None and len(message) != length:
                raise InputError(f"the input {name!r} has {len(message)} values, and its length is {length}")
        elif message is not None and not is_power_of_two(len(message)):
            length = len(message)

        def enter() -> Value:
            return replace(self._enter(name, message, length, level), algebra=self._operators)

        return self.step(Step("input", Use.EXACT), enter)

    def _enter(self, name: str, message: Slots | None, length: int | None, level: int | None) -> Value:
        client, scheme = self._client, self.scheme
        if client and name in client.inputs:
            self._values_replaced |= message is not None
            return self._from_client(client, name, client.inputs[name], length)
        count = length if message is None else len(message)
        if count and count > scheme.max_slots:
            raise InputError(
                f"the input {name!r} has {count} values, and a ciphertext has {scheme.max_slots} slots; "
                "split it, or use a larger ring"
            )
        if level is None:
            level = self.bootstrapper().output_level if scheme.bootstrap else scheme.max_level
        check_range("level", level, 0, scheme.max_level)
        if message is not None and (client is None or client.context):
            return with_length(self._host.input(name, padded(message), level), len(message))
        if self.needs_data:
            remedy = " and its keys as --keys" * (client is None)
            if client and message is not None:
                remedy = f", since only the client encrypts under {client.library}'s keys"
            raise InputError(f"the input {name!r} has no file; give it as --input {name}=FILE{remedy}")
        shape, slots = (Shape(scheme.q[: level + 1]),) * 2, count and slots_for(count)
        fresh = Ciphertext(shape, scheme.scale_at(level), slots or scheme.max_slots, scheme)
        return self._from_client(client, name, client.as_encrypted(fresh, slots) if client else fresh, length)

    def _from_client(self, client: Client | None, name: str, a: Value, length: int | None) -> Value:
        if length and length > a.slots:
            raise InputError(f"the input {name!r} has {length} values, and its file only {a.slots} slots")
        a = self._host.given(name, a)
        a = client.enter(self._manual, a) if client else a
        return first_values(self._manual, a, length or a.slots, self.strategy)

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
        value = replace(value, algebra=None)
        if self._client:
            value = self._client.leave(self._manual, value)
        if self._values_replaced:  # Both speak of values that the program did not get.
            expected = measure = None
        message = None if expected is None else as_vector(expected)
        count = 1 if message is None else len(message)
        if count not in (1, value.length) and (value.is_padded or value.slots % count):
            has = f"{value.length} values" if value.is_padded else f"{value.slots} slots"
            raise InputError(f"the output {name} has {has}, but {count} are expected")
        self._host.output(name, value, message)
        if measure and (decrypted := self.guard.inspect(value)) is not None:
            self.note(**measure(decrypted[: value.length]))

    def note(self, **notes: Note) -> None:
        """Add to `notes`. Whatever is not a finite number is kept as text."""
        for name, note in notes.items():
            plain = note.item() if isinstance(note, np.generic) else note
            is_number = isinstance(plain, int) or (isinstance(plain, float) and np.isfinite(plain))
            self.notes[name] = plain if is_number else str(plain)

    # Steps and blocks

    def follow(self, plan: Plan | None) -> None:
        """Bootstrap by `plan`, whose first step is the next one."""
        self._placer = Placer(self, plan)

    def step(self, step: Step, run: Callable[..., Results], *operands: Value) -> Results:
        nested, self.is_inside = self.is_inside, True
        try:
            if self.scheme.bootstrap is None or not all(isinstance(a, Ciphertext) for a in operands):
                return run(*operands)
            results = run(*self._placer.operands(step, operands, nested=nested))
            return results if nested else self._placer.results(results)
        finally:
            self.is_inside = nested

    @property
    def evaluator(self) -> VectorEvaluator:
        """The one that operators compute with, so that inside a block they do not bootstrap."""
        return self._manual if self.is_inside else self

    def call(self, block: Callable[..., Value], a: Value) -> Value:
        """`apply`, for an operator."""
        return block(self._manual, a) if self.is_inside else self.apply(block, a)

    def call_polynomial(self, polynomial: Chebyshev, x: Value, scale: Scale | None) -> Value:
        """A direct call, `polynomial(he, x)`, as one step."""

        def run(x: Value) -> Value:
            self.require_levels(x, polynomial.levels, polynomial.name)
            return polynomial(self._manual, x, scale)

        return self.step(Step("polynomial", Use.ANY, polynomial.levels, reach=polynomial.reach), run, x)

    @exact
    def apply(self, block: Callable[..., Results], *operands: Value) -> Results:
        """`block(evaluator, *operands)`, for a `Chebyshev`, a `LinearTransform` or a function of your own.

        Operands first get the levels that it takes. Nothing is bootstrapped inside. The cycle model calls a
        block only once for operands of the same levels, scales and lengths, so its work and its plaintexts
        must depend on nothing else.
        """
        levels = whole(getattr(block, "levels", 0), "a block's levels")
        step = Step("apply", Use.RESERVE, levels, reach=block.reach if isinstance(block, Chebyshev) else 0)

        def run(*operands: Value) -> Results:
            if self.scheme.bootstrap and self.automatic and operands:
                limits = self.bootstrapper(operands[0].slots, self.bound)
                if levels > limits.levels_left and operands[0].level - levels < limits.input_level:
                    self._overlong_block = levels
            # Each result is a value of its own, as on the cycle model's tape, even if it is an operand.
            results = cast(Results, self._call_block(block, operands))
            return each(results, lambda _, a: replace(a, algebra=self._operators))

        if isinstance(block, Bootstrapper):
            step = Step("apply", Use.LATEST, block.input_level, fixed=True)
        return self.step(step, run, *operands)

    def _call_block(self, block: Callable[..., Results], operands: tuple[Value, ...]) -> Results:
        results = block(self._manual, *operands)
        for a in results if isinstance(results, tuple) else [results]:
            if not isinstance(a, Ciphertext):
                raise refusal("a block's result", "a ciphertext or a tuple of them", a)
        return results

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
        bound = self.bound if bound is None else bound
        step = Step("bootstrap", Use.EXACT, self.bootstrapper(a.slots, bound).input_level, fixed=True)
        return self.step(step, lambda a: self._bootstrap(a, bound), a)

    def refresh(self, a: Value, bound: float) -> Value:
        """A bootstrapping that the program did not ask for."""
        return self._bootstrap(a, bound)

    def _bootstrap(self, a: Value, bound: float) -> Value:
        bootstrapper = self.bootstrapper(a.slots, bound)
        self._bootstrappings += 1
        self.note(bootstrappings=self._bootstrappings)
        return replace(self._call_block(bootstrapper, (a,)), padded_from=a.padded_from, algebra=a.algebra)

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
        bound = float(real(self.bound, "he.bound") if bound is None else bound)
        least = self.bootstrapper(max(a.slots, b.slots)).input_level
        step = Step("bootstrap_pair", Use.EXACT, least, fixed=True)
        return self.step(step, lambda a, b: self._bootstrap_pair(a, b, bound), a, b)

    def _bootstrap_pair(self, a: Value, b: Value, bound: float) -> tuple[Value, Value]:
        ev = self._manual
        both = ev.add(a, ev.multiply_i(b))
        check_bound(bound / 2)
        for operand in (a, b):
            self._check_real(operand, bound)
        # Read at twice the scale, it is z = (a + ib) / 2. Then a = z + z̄ and b = i(z̄ - z) take no level.
        half = self._bootstrap(replace(both, scale=both.scale * TWO), bound / 2)
        conjugate = ev.conjugate(half)
        return ev.add(half, conjugate), ev.multiply_i(ev.sub(conjugate, half))

    @exact
    def ensure(self, a: Value, levels: int) -> Value:
        """`a`, bootstrapped if spending `levels` would leave it too low for that, and if that helps."""
        return self.step(Step("ensure", Use.RESERVE, levels), lambda a: a, a)

    def require_levels(self, a: Value, levels: int, operation: str) -> None:
        if not self.is_inside:  # A circuit that is called directly says what it is about to take.
            self.step(Step("require_levels", Use.EXACT, levels), lambda a: a, a)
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
                remedy += ": give each input that level or more, and drop or adjust nothing below it"
        raise InputError(
            f"{operation} takes {levels} level{'s' * (levels > 1)}, and its operand is at level {a.level}; "
            + remedy
        )
