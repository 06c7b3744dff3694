"""One program on every combination of some configuration fields."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from ...arch.configs.config import Config, by_table, overridden, place_of
from ...base.arguments import exact, plain
from ...base.errors import InputError
from ...frontend.session import Options
from ..timing.caveats import Refresh
from .jobs import Area, Job, Outcome, Runner

MAX_POINTS = 4096


@dataclass(frozen=True)
class Point:
    """One combination of `values`. Its figures are modelled, or None if it is infeasible for a `reason`.

    Attributes:
        area_mm2, edap: The second is the energy-delay-area product in J·s·mm². None in a sweep without areas.
        pareto: Whether no other point of its `league` is as fast and as small, and better in one of the two.
            A point whose bootstrapping is useless does not compete, nor does one without an area.
        secure: Whether the scheme has 128 bits of security.
        degree: N.
        predicted_bits, levels_left, seconds_per_level: As in `Refresh`.
    """

    values: dict[str, Any]
    chip_seconds: float | None = None
    area_mm2: float | None = None
    average_watts: float | None = None
    edap: float | None = None
    hbm_bytes: int | None = None
    pareto: bool = False
    secure: bool | None = None
    reason: str | None = None
    degree: int | None = None
    predicted_bits: float | None = None
    levels_left: int | None = None
    seconds_per_level: float | None = None
    warnings: tuple[str, ...] = ()
    clock_mhz: int | None = None

    @property
    def league(self) -> tuple[int | None, bool | None, int | None]:
        """Only equals compete.

        A smaller ring does less work, an insecure scheme promises less, and a faster clock costs no area.
        """
        return self.degree, self.secure, self.clock_mhz

    @property
    def feasible(self) -> bool:
        return self.chip_seconds is not None

    @property
    def label(self) -> str:
        return ", ".join(f"{field}={value}" for field, value in self.values.items())


def _configured(point: Point, base: Config) -> Config | str:
    """The point's configuration, or the rule that it breaks."""
    try:
        return overridden(point.label, point.values, base)
    except InputError as error:
        return str(error)


def _measured(point: Point, config: Config, outcome: Outcome, area: Area | None) -> Point:
    point = replace(
        point,
        secure=config.scheme.security.secure,
        degree=config.scheme.degree,
        clock_mhz=config.clock_mhz,
        reason=outcome.reason,
    )
    if outcome.reason:
        return point
    area_mm2 = area(config.machine) if area else None
    return replace(
        point,
        chip_seconds=outcome.seconds,
        area_mm2=area_mm2,
        average_watts=outcome.total_watts,
        edap=None if area_mm2 is None else outcome.edap(area_mm2),
        hbm_bytes=outcome.hbm_bytes,
        warnings=tuple(outcome.warnings),
        **outcome.bootstrapping,
    )


def _with_front(points: list[Point]) -> list[Point]:
    entries = [
        (p.chip_seconds, p.area_mm2, p.league)
        if p.chip_seconds and p.area_mm2 and not Refresh(p.predicted_bits, p.levels_left).useless
        else None
        for p in points
    ]
    front, smallest = set(), {}
    for seconds, area_mm2, league in sorted(filter(None, entries)):
        if area_mm2 < smallest.get(league, math.inf):
            front.add((seconds, area_mm2, league))
            smallest[league] = area_mm2
    return [replace(p, pareto=entry in front) for p, entry in zip(points, entries, strict=True)]


@exact
def sweep(
    program: str | Path,
    base: Config,
    fields: Mapping[str, Sequence[Any]],
    runner: Runner,
    area: Area | None,
    *,
    options: Options = Options(),
    settings: Mapping[str, Any] | None = None,
    warm: bool = False,
) -> list[Point]:
    """A point for each combination, with the last field changing fastest.

    Args:
        program, settings: As for `load_program`.
        fields: For any keys of a configuration file, the values to try.
        area: None leaves out the areas, and so the Pareto front.
        warm: As for `model_program`.
    """
    by_table(fields)  # A key that is unknown or repeated is the caller's error, and not a point's.
    fields = {place_of(given)[1]: values for given, values in fields.items()}
    count = math.prod(map(len, fields.values()))
    if not fields or not 1 <= count <= MAX_POINTS:
        raise InputError(f"a sweep needs a field to vary and from 1 to {MAX_POINTS} points, not {count}")
    template = replace(Job.of(program, base, options, settings or {}), warm=warm)
    points = [
        Point(dict(zip(fields, map(plain, values), strict=True))) for values in product(*fields.values())
    ]
    configs = [_configured(point, base) for point in points]
    jobs = {i: replace(template, config=c) for i, c in enumerate(configs) if isinstance(c, Config)}
    outcomes, area = runner.run(jobs.values()), area and cache(area)
    for i, config in enumerate(configs):
        if isinstance(config, Config):
            points[i] = _measured(points[i], config, outcomes[jobs[i].key], area)
        else:
            points[i] = replace(points[i], reason=config)
    return _with_front(points)
