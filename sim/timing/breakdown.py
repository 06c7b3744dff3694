"""A program's time by source line and by HE op."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.source import Line
from ...compiler.graph import Site
from ...compiler.pipeline import Compiled
from ...golden.circuits.bootstrap import PHASES
from .course import Course


@dataclass(frozen=True)
class LineTime:
    """The cycles of one source line, of which some are those of the `bootstrappings` that it caused.

    `file` and `line` are None for the set-up of the tables, which belongs to no line.
    """

    file: str | None
    line: int | None
    cycles: int
    bootstrappings: int
    bootstrapping_cycles: int


@dataclass(frozen=True)
class OpTime:
    """The cycles of all `count` occurrences of an HE op, of which some are inside bootstrappings."""

    op: str
    count: int
    cycles: int
    bootstrapping_cycles: int


def cycles_by_site(compiled: Compiled, course: Course) -> list[int | None]:
    """The cycles charged to each site's instructions. None for a site that has none in the timed part."""
    indices, length = np.array(compiled.site_indices)[compiled.warm_up :], len(compiled.sites)
    if compiled.warm_up:  # Its outputs are stored later, so the ops before them are still at work.
        is_timed = np.array([site.op != "output" for site in compiled.sites])[indices]
        indices = indices[np.maximum.accumulate(np.arange(len(indices)) * is_timed)]
    cycles = np.bincount(indices, np.diff(course.edges)[compiled.warm_up :], length)
    return [
        int(c) if n else None for c, n in zip(cycles, np.bincount(indices, minlength=length), strict=True)
    ]


def scaled(shares: Sequence[int | None], total: int) -> list[int | None]:
    """Whole numbers in the proportions of `shares` that add up to `total`. None stays None."""
    weights = [share or 0 for share in shares] if any(shares) else [share is not None for share in shares]
    parts = np.diff([0, *(total * int(so_far) // max(1, sum(weights)) for so_far in np.cumsum(weights))])
    return [None if share is None else int(part) for share, part in zip(shares, parts, strict=True)]


@dataclass
class Breakdown:
    """Occurrences and cycles, added up over the sites that have one phase, op and line."""

    counts: Counter[Site] = field(default_factory=Counter)
    cycles: Counter[Site] = field(default_factory=Counter)

    def add(self, sites: Iterable[Site], cycles: Iterable[int | None], times: int = 1) -> None:
        for site, spent in zip(sites, cycles, strict=True):
            if spent is not None:
                self.counts[site] += times
                self.cycles[site] += times * spent

    def _by(self, name: str) -> list[tuple[object, int, int, int]]:
        """(value, count, cycles, those in bootstrappings) by a site's field, longest first."""
        counts, cycles, inside = Counter[object](), Counter[object](), Counter[object]()
        for site, spent in self.cycles.items():
            value = getattr(site, name)
            counts[value] += self.counts[site]
            cycles[value] += spent
            inside[value] += spent * (site.phase in PHASES)
        return [(value, counts[value], spent, inside[value]) for value, spent in cycles.most_common()]

    def lines(self, bootstrappings: Iterable[Line | None]) -> list[LineTime]:
        counts = Counter[object](bootstrappings)
        return [
            LineTime(*(line if isinstance(line, Line) else (None, None)), cycles, counts[line], inside)
            for line, _, cycles, inside in self._by("line")
        ]

    def ops(self) -> list[OpTime]:
        return [OpTime(str(op), *figures) for op, *figures in self._by("op")]
