"""The experiments of the paper's evaluation, and what a section of the report is made of."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, NamedTuple

from ...arch.configs.config import Config, derive
from ...arch.machine import Machine
from ...base.errors import InputError
from ...frontend.session import Options
from .jobs import Area, Job, Outcome

AreaRows = Callable[[Machine], Mapping[str, float]]
"""A chip's mm² by row of the paper's Table IV."""

PROGRAMS = {"bootstrap": "Bootstrapping", "helr": "HELR", "resnet20": "ResNet-20", "sort": "Sorting"}


@dataclass(frozen=True)
class Variant:
    """A departure from the chip and the algorithms under study. The numbers are factors."""

    min_ks: bool = True
    of_limb: bool = True
    limb_wise: bool = False
    clusters: int = 1
    bandwidth: int = 1
    scratchpad: float = 1
    macs_per_lane: int | None = None

    def config(self, base: Config) -> Config:
        machine = base.machine
        wanted = {
            "limb_wise": machine.limb_wise or self.limb_wise,
            "clusters": machine.clusters * self.clusters,
            "hbm_bytes_per_cycle": machine.hbm_bytes_per_cycle * self.bandwidth,
            "scratchpad_limbs": int(machine.scratchpad_limbs * self.scratchpad),
            "macs_per_lane": self.macs_per_lane or machine.macs_per_lane,
        }
        changes = {key: value for key, value in wanted.items() if value != getattr(machine, key)}
        words = [base.name, *(f"{key}={value}" for key, value in changes.items())]
        words += ["no Min-KS"] * (not self.min_ks) + ["no OF-Limb"] * (not self.of_limb)
        name = ", ".join(words)
        return derive(name, {"machine": changes}, base) if changes else replace(base, name=name)


ARK = Variant()
MIN_KS_ONLY = Variant(of_limb=False)
BASELINE = Variant(min_ks=False, of_limb=False)


@cache
def job(base: Config, program: str, variant: Variant, optimize: bool) -> Job:
    """Raises InputError if there is no such machine."""
    options = Options(min_ks=variant.min_ks, of_limb=variant.of_limb, optimize=optimize)
    return Job(program, variant.config(base), options)


@dataclass(frozen=True)
class Evidence:
    """The finished runs, with or without `optimize`. Asking for one that has no result raises InputError."""

    config: Config
    outcomes: Mapping[str, Outcome]
    area_of: Area
    area_rows_of: AreaRows
    optimize: bool = False

    def run(self, program: str, variant: Variant = ARK) -> Outcome:
        outcome = self.outcomes.get(job(self.config, program, variant, self.optimize).key)
        if outcome is None or outcome.reason:
            raise InputError(outcome.reason if outcome else "not run")
        return outcome

    def speedup(self, program: str, before: Variant, after: Variant) -> float:
        return self.run(program, before).seconds / self.run(program, after).seconds

    def area(self, variant: Variant = ARK) -> float:
        return self.area_of(variant.config(self.config).machine)


Figure = Callable[[Evidence], float]


class Claim(NamedTuple):
    """A number of the paper's, and how to get ours. `topic` finds the explanation of a gap."""

    name: str
    unit: str
    paper: float
    ours: Figure
    topic: str = ""


@dataclass(frozen=True)
class Chart:
    """For each series, a value or None in each category."""

    title: str
    unit: str
    categories: list[str]
    series: dict[str, list[float | None]]
    style: Literal["bars", "log bars", "stacked bars", "lines"] = "bars"
    axis: str = ""


def attempt(figure: Callable[..., float], *arguments: object) -> float | None:
    """A figure, or None if it rests on a run without a result."""
    try:
        return figure(*arguments)
    except InputError:
        return None


@dataclass(frozen=True)
class Study:
    """One table or figure of the paper.

    Attributes:
        method: How our numbers come about, and what they assume.
        runs: The (program, variant) pairs that it rests on.
    """

    title: str
    basis: Literal["computed", "counted", "modelled", "estimated"]
    method: str
    claims: Callable[[], Iterable[Claim]]
    charts: Callable[[Evidence], Iterable[Chart]]
    runs: list[tuple[str, Variant]] = field(default_factory=list)
