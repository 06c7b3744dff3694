"""Saying where a long run is: its share done, its source line and its phase."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any, cast

from ...base.progress import Progress, quiet
from ...base.source import Line, current_line
from ...golden.ckks.primary import P, Primary, ScopeKind
from ..timing.tape import Piece

SECONDS_APART = 10.0


class Pace:
    """One stage of a run, of `total` steps. It says nothing of one that is soon over."""

    def __init__(self, stage: str, total: int, progress: Progress) -> None:
        self._stage, self._total, self._progress = stage, total, progress
        self._last = monotonic()

    def is_due(self) -> bool:
        return monotonic() - self._last >= SECONDS_APART

    def report(self, done: int, phase: str, line: Line | None) -> None:
        parts = [f"{min(99, 100 * done // self._total)}% done"] if self._total else []
        parts += [f"at {Path(line.file).name}:{line.number}"] if line else []
        parts += [f"in bootstrapping's {phase}"] * (phase != "program")
        self._progress(f"{self._stage}: {', '.join(parts)}")
        self._last = monotonic()


class _Paced:
    """`Primary` that passes every call on, and counts the HE ops."""

    def __init__(self, inner: Primary[Any], pace: Pace) -> None:
        self._inner, self._pace = inner, pace
        self._phase, self._done = "program", 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    @contextmanager
    def scope(self, kind: ScopeKind, name: str) -> Iterator[None]:
        outer = self._phase
        if kind == "phase":
            self._phase = name
        else:
            if self._pace.is_due():
                self._pace.report(self._done, self._phase, current_line())
            self._done += 1
        try:
            with self._inner.scope(kind, name):
                yield
        finally:
            self._phase = outer


def paced(primary: Primary[P], stage: str, ops: int, progress: Progress) -> Primary[P]:
    """`primary`, which now reports how far it is through that many HE ops. 0 stands for an unknown number."""
    return primary if progress is quiet else cast(Primary[P], _Paced(primary, Pace(stage, ops, progress)))


def counted(stage: str, progress: Progress) -> Callable[[int, int], None]:
    """For a stage that counts its own steps: call it with those done, and with all."""
    pace = Pace(stage, 100, progress)

    def observe(done: int, total: int) -> None:
        if pace.is_due():
            pace.report(100 * done // total, "program", None)

    return observe


def count_ops(pieces: Sequence[Piece]) -> int:
    counts = {piece: sum(call.function == "enter" for call in piece.calls) for piece in set(pieces)}
    return sum(counts[piece] for piece in pieces)
