"""Timing a long program without compiling all of it.

A piece's time depends on its context: the pieces before it decide which keys are on the chip, and how much
could be fetched early. So pieces are alike only if their contexts are too. Of each set of like pieces the
last, which is the farthest from the cold start, is compiled behind its context and counted for them all.
It is charged the cycles by which it delays the end of the computing.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal, get_args

from ...arch.binary import Binary
from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.progress import Progress, quiet
from ...base.settings import choose
from ...compiler import compile_trace
from ...compiler.pipeline import fusion_warnings
from ...compiler.recorder import Handle, Recorder
from ...frontend.program import Program
from ...frontend.session import Note, Options
from ..fitting import Files, for_client
from .caveats import Refresh, warnings_of
from .model import Event, Timing, Work, time_binary
from .tape import Piece, Variable, check_length, record

Method = Literal["flat", "blocks"]

# Up to this many limbs, about three bootstrappings, a program is compiled whole.
_SHORT_LIMBS = 100_000

# A context is at least this many computed limbs for each limb of the scratchpad, which is about as long
# as off-chip memory needs to fetch the largest key.
_CONTEXT_PER_SLOT = 2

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
    """

    timing: Timing
    method: Method
    compiled_instructions: int
    notes: dict[str, Note]
    bootstrapping: Refresh
    warnings: list[str]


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
    """The pieces from `start` up to `stop`. `times` says for how many pieces each stands, by index."""

    start: int
    stop: int
    times: dict[int, int]


def _excerpts(pieces: Sequence[Piece], config: Config) -> list[_Excerpt]:
    starts, kinds = zip(*_contexts(pieces, config), strict=True)
    times, last = Counter(kinds), {kind: index for index, kind in enumerate(kinds)}
    excerpts: list[_Excerpt] = []
    for index in sorted(index for index in last.values() if pieces[index].limbs):
        excerpt = _Excerpt(starts[index], index + 1, {index: times[kinds[index]]})
        while excerpts and excerpt.start <= excerpts[-1].stop:
            if len(excerpts[-1].times) + len(excerpt.times) > _EXCERPT_PIECES // 2:
                break
            before = excerpts.pop()
            excerpt = _Excerpt(min(before.start, excerpt.start), excerpt.stop, before.times | excerpt.times)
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
        recorder, scopes = self._recorder, []
        with recorder.scope("phase", phase):
            for function, arguments, result in piece.calls:
                if result:
                    self._values[result] = getattr(recorder, function)(*map(self._value, arguments))
                elif function == "output":
                    self.store(*arguments)
                elif function == "enter":
                    scopes.append(recorder.scope("op", *arguments))
                    scopes[-1].__enter__()
                else:
                    scopes.pop().__exit__(None, None, None)


class _Compiler:
    def __init__(self, name: str, pieces: Sequence[Piece], config: Config, options: Options) -> None:
        self._name, self._pieces, self._config, self._options = name, pieces, config, options
        self.fusion_needs = 0

    def binary(self, start: int, stop: int, phase_of: Callable[[int], str]) -> Binary:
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

        compiled = compile_trace(self._name, self._config, trace, optimize=self._options.optimize)
        self.fusion_needs = max(self.fusion_needs, compiled.fusion_needs)
        return compiled.binary

    def add_excerpt(self, excerpt: _Excerpt, phases: dict[str, Work]) -> int:
        """Add what `excerpt` stands for to `phases`. Returns the number of its instructions."""
        counted, ends = sorted(excerpt.times), Counter[str]()

        def label(index: int) -> str:
            following = next(i for i in counted if i >= index)
            return str(index) if index == following else f"before {following}"

        def observe(event: Event) -> None:
            if event.unit != "hbm" and event.end > ends[event.phase]:
                ends[event.phase] = event.end

        binary = self.binary(excerpt.start, excerpt.stop, label)
        timing = time_binary(binary, observe)
        if excerpt.stop == len(self._pieces):
            ends[str(counted[-1])] = timing.cycles
            phases["program"].add(replace(timing.phases["program"], cycles=0))  # The set-up of the tables.
        done = 0
        for index in counted:
            begun = max(done, ends[f"before {index}"])
            done = max(begun, ends[str(index)])
            work = replace(timing.phases[str(index)], cycles=done - begun)
            phases[self._pieces[index].phase].add(work, excerpt.times[index])
        return len(binary.phases)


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
) -> Modelled:
    """The time and the work of `program`: by default flat, unless it is long and repeats itself.

    `keys` and `inputs` are a client's files, as for `run_program`. Only their shapes matter.
    """
    program, config = for_client(program, config, keys, inputs)
    method = method and choose(method, get_args(Method), "method")
    pieces, notes, _ = recording = record(program, config.scheme, options, seed)
    compiler, excerpts = _Compiler(program.name, pieces, config, options), _excerpts(pieces, config)
    whole = sum(piece.limbs for piece in pieces)
    sampled = sum(piece.limbs for excerpt in excerpts for piece in pieces[excerpt.start : excerpt.stop])
    method = method or ("flat" if whole <= max(_SHORT_LIMBS, 1.25 * sampled) else "blocks")
    if method == "flat":
        check_length(program.name, pieces)
        progress(f"compiling {program.name}")
        binary = compiler.binary(0, len(pieces), lambda index: pieces[index].phase)
        timing, instructions = time_binary(binary), len(binary.phases)
    else:
        phases, instructions = {name: Work() for name in ("program", *(piece.phase for piece in pieces))}, 0
        for number, excerpt in enumerate(excerpts, 1):
            progress(f"compiling excerpt {number} of {len(excerpts)} from {program.name}")
            instructions += compiler.add_excerpt(excerpt, phases)
        timing = Timing(config.machine, phases)
    refresh = Refresh.of(recording, timing)
    warnings = warnings_of(config.machine, refresh) + fusion_warnings(config.machine, compiler.fusion_needs)
    return Modelled(timing, method, instructions, notes, refresh, warnings)
