"""Timing a long program without compiling all of it.

A piece's time depends on its context: the pieces before it decide which keys are on the chip, and how much
could be fetched early. So pieces are alike only if their contexts are too. Of each set of like pieces the
last, which is the farthest from the cold start, is compiled behind its context and counted for them all.
It is charged the cycles by which it delays the end of the computing.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal, get_args

from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.collector import no_cycle_collection
from ...base.errors import InputError
from ...base.progress import Progress, quiet
from ...base.settings import choose
from ...base.source import on_behalf_of
from ...compiler import Compiled, compile_trace
from ...compiler.graph import SET_UP
from ...compiler.pipeline import fusion_warnings
from ...compiler.recorder import Handle, Recorder
from ...frontend.program import Program
from ...frontend.session import Note, Options
from ..fitting import Files, for_client
from .breakdown import Breakdown, LineTime, OpTime, cycles_by_site, scaled
from .caveats import Refresh, warnings_of
from .course import Course, Event
from .model import Timing, Work
from .tape import Piece, Variable, check_length, record
from .trace import traced

Method = Literal["flat", "blocks"]

# Up to this many limbs, about three bootstrappings, a program is compiled whole.
_SHORT_LIMBS = 100_000

# A context is at least this many computed limbs for each limb of the scratchpad, which is about as long
# as off-chip memory needs to fetch the largest key.
_CONTEXT_PER_SLOT = 2

# The chip computes about this many limbs while off-chip memory delivers one.
_COMPUTED_PER_FETCH = 8

# A piece this many times shorter than that is replayed with a context, but does not set it apart.
_NEGLIGIBLE = 8

# A binary tells at most 256 phases apart, and each piece of an excerpt becomes one.
_EXCERPT_PIECES = 250


@dataclass(frozen=True)
class Modelled:
    """A program's time.

    Attributes:
        method: `flat` is the exact count for the compiled binary. `blocks` is an estimate of it.
        compiled_instructions: How many it took to find out.
        warnings: Each says why the time may mislead, and what to change.
        lines, ops: The time by source line and by HE op, the longest first.
    """

    timing: Timing
    method: Method
    compiled_instructions: int
    notes: dict[str, Note]
    bootstrapping: Refresh
    warnings: list[str]
    lines: list[LineTime]
    ops: list[OpTime]


def _contexts(pieces: Sequence[Piece], config: Config) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """For each piece, the index at which its context starts, and what tells it from unlike pieces.

    A context reaches further back than its least length to a piece that leaves much of a key on the chip.
    """
    scheme, capacity = config.scheme, config.machine.scratchpad_limbs
    least, much = _CONTEXT_PER_SLOT * capacity, scheme.dnum * len(scheme.q + scheme.p)
    loaded_before = 0
    for index, piece in enumerate(pieces):
        start, length, found = index, 0, 0
        wanted, since = piece.constants & loaded_before, piece.constants
        for earlier in reversed(range(index)):
            if length >= least and (wanted.bit_count() <= much or since.bit_count() > capacity):
                break
            constants = pieces[earlier].constants
            if length < least or (wanted & constants).bit_count() > much:
                start, found = earlier, found + (wanted & constants).bit_count()
            length, wanted, since = length + pieces[earlier].limbs, wanted & ~constants, since | constants
        forms = (p.form for p in pieces[start:index] if p.limbs * _NEGLIGIBLE >= least)
        yield start, (piece.form, start == 0, 2 * found // much, *forms)
        loaded_before |= piece.constants


@dataclass
class _Excerpt:
    """The pieces from `start` up to `stop`. `alike` has the pieces for which each stands, by index."""

    start: int
    stop: int
    alike: dict[int, Counter[Piece]]


def _lead_in(pieces: Sequence[Piece], start: int, index: int, capacity: int) -> int:
    """Where to start, at `start` or before, for off-chip memory to be as far ahead as in the whole program.

    An excerpt begins with an empty scratchpad, so its first pieces leave no time to fetch for piece `index`.
    """
    length, constants = 0, pieces[index].constants
    while index and (index > start or length < _COMPUTED_PER_FETCH * min(capacity, constants.bit_count())):
        index -= 1
        length, constants = length + pieces[index].limbs, constants | pieces[index].constants
    return index


def _excerpts(pieces: Sequence[Piece], config: Config) -> list[_Excerpt]:
    starts, kinds = zip(*_contexts(pieces, config), strict=True)
    alike, last = defaultdict(Counter), {kind: index for index, kind in enumerate(kinds)}
    for kind, piece in zip(kinds, pieces, strict=True):
        alike[kind][piece] += 1
    excerpts: list[_Excerpt] = []
    for index in sorted(index for index in last.values() if pieces[index].limbs):
        start = _lead_in(pieces, starts[index], index, config.machine.scratchpad_limbs)
        excerpt = _Excerpt(start, index + 1, {index: alike[kinds[index]]})
        while excerpts and excerpt.start <= excerpts[-1].stop:
            if len(excerpts[-1].alike) + len(excerpt.alike) > _EXCERPT_PIECES // 2:
                break
            before = excerpts.pop()
            excerpt = _Excerpt(min(before.start, excerpt.start), excerpt.stop, before.alike | excerpt.alike)
        excerpts.append(excerpt)
    return excerpts


class _Replay:
    """Makes a tape's calls on the compiler's recorder. A variable with no value is in off-chip memory."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._names = recorder, map(str, count())
        self._values: dict[Variable, Handle] = {}

    def _value(self, argument: Any) -> Any:
        if isinstance(argument, list):
            return [self._value(entry) for entry in argument]
        if not isinstance(argument, Variable):
            return argument
        if argument not in self._values:
            self._values[argument] = self._recorder.input(next(self._names), 0, argument.moduli)
        return self._values[argument]

    def store(self, variable: Variable) -> None:
        self._recorder.output(next(self._names), 0, self._value(variable))

    def play(self, piece: Piece, phase: str) -> None:
        recorder, scopes, sites = self._recorder, [], iter(piece.sites)
        with recorder.scope("phase", phase):
            for function, arguments, result, site in piece.calls:
                if result:
                    self._values[result] = getattr(recorder, function)(*map(self._value, arguments))
                elif function == "leave":
                    scopes.pop().__exit__(None, None, None)
                else:
                    with on_behalf_of(site and next(sites).line):
                        if function == "output":
                            self.store(*arguments)
                        else:
                            scopes.append(recorder.scope("op", *arguments))
                            scopes[-1].__enter__()


class _Timer:
    """Adds up the time of a program's pieces in `phases` and `breakdown`."""

    def __init__(
        self, name: str, pieces: Sequence[Piece], config: Config, options: Options, warm: bool
    ) -> None:
        self._name, self._pieces, self._config, self._options, self._warm = (
            name,
            pieces,
            config,
            options,
            warm,
        )
        self.phases = {phase: Work() for phase in ("program", *(piece.phase for piece in pieces))}
        self.breakdown = Breakdown()
        self.fusion_needs = self.instructions = 0

    def _compile(self, start: int, stop: int, phase_of: Callable[[int], str]) -> Compiled:
        """The pieces from `start` up to `stop`, and then stores of whatever later pieces need of them."""
        pieces = self._pieces
        needed: set[Variable] = set()
        for piece in reversed(pieces[stop:]):
            needed = needed - piece.writes | piece.reads
        results = (call.result for piece in pieces[start:stop] for call in piece.calls)
        kept = dict.fromkeys(result for result in results if result and result in needed)

        def trace(recorder: Recorder) -> None:
            replay = _Replay(recorder)
            for index in range(start, stop):
                replay.play(pieces[index], phase_of(index))
            for variable in kept:
                with recorder.scope("phase", "rest"):
                    replay.store(variable)

        optimize, warm = self._options.optimize, self._warm and start == 0
        compiled = compile_trace(self._name, self._config, trace, optimize=optimize, warm=warm)
        self.fusion_needs = max(self.fusion_needs, compiled.fusion_needs)
        self.instructions += len(compiled.binary.phases)
        return compiled

    @no_cycle_collection()
    def add_all(self, trace: Path | str | None) -> None:
        compiled = self._compile(0, len(self._pieces), lambda index: self._pieces[index].phase)
        course = Course(compiled) if trace is None else traced(compiled, trace, self._config.clock_mhz)
        self.phases = course.phases()
        self.breakdown.add(compiled.sites, cycles_by_site(compiled, course))

    @no_cycle_collection()
    def add_excerpt(self, excerpt: _Excerpt) -> None:
        counted, ends = sorted(excerpt.alike), Counter[str]()

        def label(index: int) -> str:
            following = next(i for i in counted if i >= index)
            return str(index) if index == following else f"before {following}"

        def observe(event: Event) -> None:
            if event.unit != "hbm" and event.end > ends[event.phase]:
                ends[event.phase] = event.end

        compiled = self._compile(excerpt.start, excerpt.stop, label)
        course, names = Course(compiled, observe), compiled.binary.phase_names
        ends_cold = excerpt.stop == len(self._pieces) and not self._warm
        if ends_cold:
            ends[str(counted[-1])] = course.cycles
        spans, done = [], 0
        for index in counted:
            begun = max(done, ends[f"before {index}"])
            done = max(begun, ends[str(index)])
            spans += [(names.index("program"), begun), (names.index(str(index)), done)]
        works, shares = course.phases(spans), defaultdict(list)
        if ends_cold:
            tables = works["program"]
            self.phases["program"].add(Work(0, tables.instructions, tables.busy, tables.bytes))
        for site, cycles in list(zip(compiled.sites, cycles_by_site(compiled, course), strict=True))[
            SET_UP + 1 :
        ]:
            shares[site.phase] += [cycles] * bool(site.op)
        for index in counted:
            if not (self._warm and self._pieces[index].has_output):
                work, alike = works[str(index)], excerpt.alike[index]
                self.phases[self._pieces[index].phase].add(work, alike.total())
                cycles = scaled(shares[str(index)], work.cycles)
                for piece, times in alike.items():
                    self.breakdown.add(piece.sites, cycles, times)


@exact
def model_program(
    program: Program,
    config: Config,
    options: Options = Options(),
    *,
    method: Method | None = None,
    seed: int = 0,
    progress: Progress = quiet,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
    warm: bool = False,
    trace: Path | str | None = None,
) -> Modelled:
    """The time and the work of `program`: by default flat, unless it is long and repeats itself.

    Args:
        keys, inputs: A client's files, as for `run_program`. Only their shapes matter.
        warm: Start with the tables, and as many inputs, keys and plaintexts as fit, on the chip. The outputs
            stay there.
        trace: Where to write a timeline with the HE ops and the source lines. It takes the flat method.
    """
    program, fitted = for_client(program, config, keys, inputs)
    config = replace(fitted, clock_mhz=config.clock_mhz)
    method = method and choose(method, get_args(Method), "method")
    if trace is not None and method == "blocks":
        raise InputError("a trace shows every instruction, so it needs the method flat")
    recording = record(program, config.scheme, options, seed)
    pieces = recording.pieces
    timer, excerpts = _Timer(program.name, pieces, config, options, warm), _excerpts(pieces, config)
    whole = sum(piece.limbs for piece in pieces)
    sampled = sum(piece.limbs for excerpt in excerpts for piece in pieces[excerpt.start : excerpt.stop])
    method = method or (
        "flat" if trace is not None or whole <= max(_SHORT_LIMBS, 1.25 * sampled) else "blocks"
    )
    if method == "flat":
        check_length(program.name, pieces)
        progress(f"compiling {program.name}")
        timer.add_all(trace)
    else:
        for number, excerpt in enumerate(excerpts, 1):
            progress(f"compiling excerpt {number} of {len(excerpts)} from {program.name}")
            timer.add_excerpt(excerpt)
    timing = Timing(config.machine, timer.phases, config.clock_mhz)
    refresh = Refresh.of(recording, timing)
    warnings = warnings_of(config.machine, refresh) + fusion_warnings(config.machine, timer.fusion_needs)
    lines, ops = timer.breakdown.lines(recording.bootstrappings), timer.breakdown.ops()
    return Modelled(timing, method, timer.instructions, recording.notes, refresh, warnings, lines, ops)
