"""The paper's evaluation, number by number beside ours."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from ...arch.configs.config import Config
from ...arch.configs.presets import preset
from ...base.arguments import exact
from ...base.errors import InputError
from ...base.settings import choose
from ...frontend.session import Note
from . import counts, figures, tables
from .evidence import ARK, AreaRows, Chart, Claim, Evidence, Study, attempt, job
from .gaps import explain
from .jobs import Area, Job, Runner

STUDIES = {
    "table3": counts.TABLE_3,
    "table4": tables.TABLE_4,
    "table5": tables.TABLE_5,
    "table6": tables.TABLE_6,
    "table7": tables.TABLE_7,
    "figure2": counts.FIGURE_2,
    "figure4": counts.FIGURE_4,
    "figure7": figures.FIGURE_7,
    "figure8": figures.FIGURE_8,
    "figure9": figures.FIGURE_9,
}

GAP = 0.25
"""A figure that differs from the paper's by more than this share of it needs an explanation."""

_LONGEST_FIRST = ("resnet20", "sort", "helr", "amortised", "bootstrap")


@dataclass(frozen=True)
class Row:
    """`ours` is with the paper's algorithms, and `optimized` with `--optimize` if that was run.

    Attributes:
        explanation: Of a gap, or of why `ours` is None.
    """

    name: str
    unit: str
    paper: float
    ours: float | None
    optimized: float | None
    explanation: str | None = None

    @property
    def ratio(self) -> float | None:
        return None if self.ours is None else self.ours / self.paper

    @property
    def optimized_ratio(self) -> float | None:
        return None if self.optimized is None else self.optimized / self.paper

    @property
    def gap(self) -> float | None:
        """The first of the two ratios that is far from 1."""
        return next((r for r in (self.ratio, self.optimized_ratio) if r and abs(r - 1) > GAP), None)


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    basis: str
    method: str
    rows: list[Row]
    charts: list[Chart]


@dataclass(frozen=True)
class Reproduction:
    """`assumptions` holds each program's notes. `cpu_seconds` is the cost of the `runs`, resumed or not."""

    sections: list[Section]
    assumptions: dict[str, dict[str, Note]]
    runs: int
    cpu_seconds: float


def _jobs(config: Config, studies: Collection[Study], optimize: bool) -> list[Job]:
    pairs = dict.fromkeys(pair for study in studies for pair in study.runs)
    jobs = []
    for program, variant in sorted(pairs, key=lambda pair: _LONGEST_FIRST.index(pair[0])):
        with suppress(InputError):  # The rows that need this machine will say why there is none.
            jobs.append(job(config, program, variant, False))
            if optimize or variant == ARK or program == "bootstrap":
                jobs.append(job(config, program, variant, True))
    return jobs


def _row(claim: Claim, evidence: Evidence) -> Row:
    optimized = attempt(claim.ours, replace(evidence, optimize=True))
    quoted = float(f"{claim.paper:.12g}")  # Without the residue of a change of unit.
    try:
        row = Row(claim.name, claim.unit, quoted, claim.ours(evidence), optimized)
    except InputError as error:
        return Row(claim.name, claim.unit, quoted, None, optimized, str(error))
    if row.gap is None:
        return row
    config, papers = evidence.config, preset("ark")
    if (config.scheme, config.machine) != (papers.scheme, papers.machine):
        return replace(row, explanation="This configuration is not the paper's.")
    return replace(row, explanation=explain(claim.topic, row.gap))


@exact
def reproduce(
    config: Config,
    runner: Runner,
    area: Area,
    area_rows: AreaRows,
    *,
    only: Collection[str] = (),
    optimize: bool = False,
) -> Reproduction:
    """Run the experiments on `config`, and compare.

    Args:
        area, area_rows: Only the configuration itself is broken down into rows.
        only: Keys of `STUDIES`. By default all.
        optimize: Also run every variant of the three workloads with `optimize`, which doubles the time.
            Bootstrapping's variants, and the chip itself, always are.
    """
    wanted = {choose(key, STUDIES, "table or figure") for key in only} or STUDIES.keys()
    studies = {key: study for key, study in STUDIES.items() if key in wanted}
    if config.scheme.bootstrap is None:
        raise InputError("the paper's evaluation needs a scheme that bootstraps, such as the preset ark")
    jobs = _jobs(config, studies.values(), optimize)
    outcomes = runner.run(jobs)
    evidence = Evidence(config, outcomes, cache(area), cache(area_rows))
    sections = [
        Section(
            key, s.title, s.basis, s.method, [_row(c, evidence) for c in s.claims()], [*s.charts(evidence)]
        )
        for key, s in studies.items()
    ]
    assumptions = {str(j.program): outcomes[j.key].notes for j in reversed(jobs) if outcomes[j.key].notes}
    return Reproduction(sections, assumptions, len(outcomes), sum(o.cpu_seconds for o in outcomes.values()))
