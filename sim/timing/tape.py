"""A program as a list of its calls of the primary functions, in pieces that can be compared and replayed.

A call on whole polynomials costs far less to record than its instructions do to compile, and a block
(`Session.apply`, or a bootstrapping) is recorded only once. A piece ends wherever a block or a phase does.
The head and the tail of a long one are pieces of their own, since only they meet its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple, cast

from ...base.errors import InputError
from ...base.source import Line, current_line
from ...compiler.graph import Site
from ...compiler.recorder import MAX_NODES
from ...frontend.program import Program
from ...frontend.session import Note, Options, Results, Session, Value
from ...golden.circuits.bootstrap import Bootstrapper
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.constants import Constant, Encoded, KeyPart, SwitchKey
from ...golden.ckks.counting import DryRun
from ...golden.ckks.encoding import Slots
from ...golden.ckks.params import Scheme
from ...golden.ckks.primary import Primary, ScopeKind
from ...golden.ring.bases import Moduli

MAX_CALLS, MAX_PIECES = 2_000_000, 500_000

_FREE = ("load", "select", "join")
_EDGE_LIMBS = 4096


@dataclass(frozen=True, eq=False, slots=True)
class Variable:
    """A polynomial. Those of a block are assigned again each time that it runs; an input's never are."""

    moduli: Moduli


class Call(NamedTuple):
    """`function` is a primary function, `output`, or the `enter` or `leave` of an HE op.

    An `output` has a `site`, and so has the `enter` of an op that is not part of another.
    """

    function: str
    arguments: tuple[Any, ...]
    result: Variable | None = None
    site: Site | None = None

    @property
    def limbs(self) -> int:
        """How many it computes or stores."""
        if self.function == "output":
            return len(self.arguments[0].moduli)
        return len(self.result.moduli) if self.result and self.function not in _FREE else 0


def _edges(calls: list[Call]) -> list[int]:
    """The indices, between HE ops, at which a long run of calls has its head end and its tail start."""
    lengths = list(accumulate(call.limbs for call in calls))
    depths = accumulate((call.function == "enter") - (call.function == "leave") for call in calls)
    middle = [
        index
        for index, (length, depth) in enumerate(zip(lengths, depths, strict=True), 1)
        if not depth and _EDGE_LIMBS <= length <= lengths[-1] - _EDGE_LIMBS
    ]
    return [middle[0], middle[-1]] if middle and lengths[-1] > 3 * _EDGE_LIMBS else []


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive calls in one phase.

    Attributes:
        form: Equal for pieces that differ only in data, and so compile to the same schedule.
        limbs: How many it computes or stores: a measure of its length.
        constants: A bit for each limb of a key or a plaintext that it loads.
        reads: The variables that it takes from earlier pieces or from the inputs.
        sites: One for each call that has one. A block that runs again has the same calls and other sites.
    """

    phase: str
    calls: list[Call]
    form: int
    limbs: int
    constants: int
    reads: set[Variable]
    writes: set[Variable]
    has_output: bool
    sites: tuple[Site, ...]


class _Block(NamedTuple):
    function: object  # Held so that no other object can take its id.
    parameters: tuple[Value, ...]
    pieces: dict[Line | None, list[Piece]]  # By the line that applied it.
    results: Value | tuple[Value, ...]

    def pieces_at(self, line: Line | None) -> list[Piece]:
        """What had no line of its own inside the block belongs to the one that applies it."""
        if line not in self.pieces:
            first, pieces = next(iter(self.pieces.items()))
            self.pieces[line] = [
                replace(
                    piece, sites=tuple(s._replace(line=line) if s.line == first else s for s in piece.sites)
                )
                for piece in pieces
            ]
        return self.pieces[line]


def _fresh(a: Value) -> Value:
    return replace(a, polys=tuple(Variable(c.moduli) for c in a.polys))


class Tape:
    """`Primary` that only takes notes, and the `Host` of the session that runs on it."""

    witness = None

    def __init__(self, scheme: Scheme) -> None:
        self.pieces: list[Piece] = []
        self._scheme, self._shapes = scheme, DryRun()
        self._calls: list[Call] = []
        self._phase, self._recorded, self._depth = "program", 0, 0
        self._forms: dict[tuple[Any, ...], int] = {}
        self._bits: dict[tuple[Constant, int], int] = {}
        self._blocks: dict[tuple[Any, ...], _Block] = {}

    def __getattr__(self, function: str) -> Callable[..., Variable]:
        shape_of = getattr(self._shapes, function)

        def record(*arguments: Any) -> Variable:
            result = Variable(shape_of(*arguments).moduli)
            self._calls.append(Call(function, arguments, result))
            return result

        return record

    @contextmanager
    def scope(self, kind: ScopeKind, name: str) -> Iterator[None]:
        if kind == "phase":
            self.cut()
            outer, self._phase = self._phase, name
            yield
            self.cut()
            self._phase = outer
        else:
            site = None if self._depth else Site(self._phase, name, current_line())
            self._calls.append(Call("enter", (name,), site=site))
            self._depth += 1
            yield
            self._depth -= 1
            self._calls.append(Call("leave", ()))
        if self._recorded + len(self._calls) > MAX_CALLS or len(self.pieces) > MAX_PIECES:
            raise InputError(f"the program passes the limit of {MAX_CALLS:,} calls or {MAX_PIECES:,} pieces")

    def input(self, name: str, values: Slots, level: int) -> Value:
        moduli = self._scheme.q[: level + 1]
        polys = Variable(moduli), Variable(moduli)
        return Ciphertext(polys, self._scheme.scale_at(level), len(values), self._scheme)

    def given(self, name: str, a: Value) -> Value:
        return _fresh(a)

    def keys(self) -> dict[SwitchKey, int]:
        """The highest level at which each evk was loaded, whether or not an output depends on that."""
        levels, highest = {prime: level for level, prime in enumerate(self._scheme.q)}, {}
        for constant, prime in self._bits:
            if isinstance(constant, KeyPart):
                highest[constant.key] = max(highest.get(constant.key, 0), levels.get(prime, 0))
        return highest

    def output(self, name: str, value: Value, expected: Slots | None) -> None:
        self.cut()
        site = Site(self._phase, "output", current_line())
        self._calls += [Call("output", (poly,), site=site) for poly in value.polys]
        self.cut()

    def _assign(self, target: Value, source: Value) -> Value:
        """A piece of its own, so that it keeps nothing else from being dropped as unused."""
        self.cut()
        for new, old in zip(target.polys, source.polys, strict=True):
            self._calls.append(Call("select", (old, old.moduli), new))
        self.cut()
        return target

    def block(self, function: object, run: Callable[..., Results], operands: tuple[Value, ...]) -> Results:
        """`run(*operands)`, or the pieces that it left when `function` last had operands of these shapes."""
        key = id(function), self._phase, *((len(a.polys), a.level, a.scale, a.length) for a in operands)
        known = self._blocks.get(key)
        parameters = known.parameters if known else tuple(map(_fresh, operands))
        for parameter, operand in zip(parameters, operands, strict=True):
            self._assign(parameter, operand)
        self.cut()
        if known:
            self.pieces += known.pieces_at(current_line())
        else:
            start, results = len(self.pieces), run(*parameters)
            self.cut()
            known = self._blocks[key] = _Block(
                function, parameters, {current_line(): self.pieces[start:]}, results
            )
        if isinstance(known.results, tuple):
            return cast(Results, tuple(self._assign(_fresh(a), a) for a in known.results))
        return cast(Results, self._assign(_fresh(known.results), known.results))

    def cut(self) -> None:
        """End the current piece."""
        calls, self._calls = self._calls, []
        for start, stop in pairwise(sorted({0, *_edges(calls), len(calls)})):
            self.pieces.append(self._piece(calls[start:stop]))
        self._recorded += len(calls)

    def _piece(self, calls: list[Call]) -> Piece:
        numbers: dict[object, int] = {}
        numbered = Variable, Encoded, KeyPart

        def anonymous(argument: Any) -> Any:
            """Variables and constants become numbers, in order of appearance. Other data has no effect."""
            if isinstance(argument, list):
                return tuple(map(anonymous, argument))
            if isinstance(argument, numbered):
                return numbers.setdefault(argument, len(numbers)), getattr(argument, "moduli", type(argument))
            return argument is None

        form = self._phase, *((c.function, anonymous([*c.arguments, c.result])) for c in calls)
        limbs, constants = sum(call.limbs for call in calls), 0
        for function, arguments, *_ in calls:
            if function == "load":
                for prime in arguments[1]:
                    constants |= 1 << self._bits.setdefault((arguments[0], prime), len(self._bits))
        writes = {call.result for call in calls if call.result}
        reads = {variable for variable in numbers if isinstance(variable, Variable)} - writes
        number, has_output = self._forms.setdefault(form, len(self._forms)), calls[-1].function == "output"
        sites = tuple(call.site for call in calls if call.site)
        return Piece(self._phase, calls, number, limbs, constants, reads, writes, has_output, sites)


class _TapedSession(Session):
    def __init__(self, scheme: Scheme, options: Options, seed: int) -> None:
        self.tape = Tape(scheme)
        super().__init__(scheme, cast(Primary[Variable], self.tape), self.tape, options, seed)

    def _call_block(self, block: Callable[..., Results], operands: tuple[Value, ...]) -> Results:
        call = super()._call_block
        return self.tape.block(block, lambda *parameters: call(block, parameters), operands)


def check_length(name: str, pieces: Sequence[Piece]) -> None:
    """Refuse at once what the compiler would take a minute to. Each limb is an instruction or more."""
    if (limbs := sum(piece.limbs for piece in pieces)) > MAX_NODES:
        raise InputError(
            f"{name} has over {limbs:,} instructions, and at most {MAX_NODES:,} can be compiled; "
            "shorten it, or time it by `arkfhe model` without --flat or --trace"
        )


class Recording(NamedTuple):
    """The pieces that an output depends on, in order; the program's notes; and what bootstrapped in it."""

    pieces: list[Piece]
    notes: dict[str, Note]
    bootstrappers: set[Bootstrapper]

    @property
    def bootstrappings(self) -> list[Line | None]:
        """The line behind each."""
        runs = groupby((piece for piece in self.pieces if piece.sites), lambda piece: piece.phase)
        return [next(pieces).sites[0].line for phase, pieces in runs if phase == "recover"]


class Survey(NamedTuple):
    """What a program asks of a client: its evks, each up to a level, and files for its outputs."""

    keys: dict[SwitchKey, int]
    outputs: list[str]


def survey(program: Program, scheme: Scheme, options: Options, seed: int, *, needs_data: bool) -> Survey:
    session = _TapedSession(scheme, options, seed)
    session.needs_data = needs_data
    program(session)
    session.tape.cut()
    return Survey(session.tape.keys(), session.names("output"))


def record(program: Program, scheme: Scheme, options: Options, seed: int) -> Recording:
    session = _TapedSession(scheme, options, seed)
    program(session)
    needed: set[Variable] = set()
    kept = []
    for piece in reversed(session.tape.pieces):
        if piece.has_output or not needed.isdisjoint(piece.writes):
            needed = needed - piece.writes | piece.reads
            kept.append(piece)
    return Recording(kept[::-1], session.notes, session.bootstrapped_by)
