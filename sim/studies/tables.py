"""Tables IV to VII: the chip's area and power, and its time on each benchmark."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

from ...arch import paper
from ...golden.circuits.bootstrap import Bootstrapper
from ..timing import power
from .counts import MIB
from .evidence import ARK, PROGRAMS, Chart, Claim, Evidence, Study, attempt

COMPONENTS = {
    "bconvu": "BConvUs",
    "nttu": "NTTUs",
    "autou": "AutoUs",
    "madu": "MADUs",
    "register_files": "Register files",
    "scratchpad": "Scratchpad",
    "noc": "NoC",
    "hbm": "HBM",
}

# The name, the unit and the seconds in that unit.
_BENCHMARKS = {
    "amortised": ("Amortised time per slot", "ns", 1e-9),
    "helr": ("HELR, one iteration", "ms", 1e-3),
    "resnet20": ("ResNet-20", "s", 1),
    "sort": ("Sorting", "s", 1),
}


def _area(component: str, evidence: Evidence) -> float:
    return evidence.area_rows_of(evidence.config.machine)[component]


def _watts(evidence: Evidence) -> list[float]:
    return [evidence.run(program).total_watts for program in PROGRAMS]


def _cost_claims() -> Iterator[Claim]:
    for component, name in COMPONENTS.items():
        quoted = paper.COMPONENTS[component].area_mm2
        yield Claim(f"Area: {name}", "mm²", quoted, partial(_area, component), f"area {component}")
    yield Claim("Area: their sum", "mm²", paper.CHIP.area_mm2, Evidence.area, "area")
    least, most = paper.AVERAGE_WATTS
    yield Claim(
        "Average power: the lowest of the four programs", "W", least, lambda e: min(_watts(e)), "power"
    )
    yield Claim("Average power: the highest", "W", most, lambda e: max(_watts(e)), "power")
    yield Claim(
        "Average power: geometric mean over the paper's peak",
        "%",
        100 * paper.SHARE_OF_PEAK_POWER,
        lambda e: 100 * geometric_mean(_watts(e)) / paper.CHIP.peak_watts,
        "power",
    )


def _cost_charts(evidence: Evidence) -> Iterator[Chart]:
    def watts(program: str, component: str) -> float:
        return evidence.run(program).watts[component]

    names, quoted = list(COMPONENTS.values()), [paper.COMPONENTS[component] for component in COMPONENTS]
    ours = [attempt(_area, component, evidence) for component in COMPONENTS]
    yield Chart("Area", "mm²", names, {"Paper": [cost.area_mm2 for cost in quoted], "Ours": ours})
    series = {
        name: [paper.COMPONENTS[component].peak_watts, *(attempt(watts, p, component) for p in PROGRAMS)]
        for component, name in COMPONENTS.items()
    }
    yield Chart("Peak and average power", "W", ["Peak, quoted", *PROGRAMS.values()], series, "stacked bars")


def _seconds(benchmark: str, evidence: Evidence) -> float:
    outcome, scheme = evidence.run(benchmark), evidence.config.scheme
    if benchmark == "amortised":
        return outcome.seconds / Bootstrapper(scheme).levels_left / scheme.max_slots
    return outcome.seconds / int(outcome.notes.get("iterations", 1))


def _time(benchmark: str) -> Claim:
    (name, unit, seconds), quoted = _BENCHMARKS[benchmark], paper.SECONDS[benchmark]["ARK"]
    return Claim(name, unit, quoted / seconds, lambda e: _seconds(benchmark, e) / seconds, benchmark)


def _speedup(benchmark: str, rival: str) -> Claim:
    name, quoted = f"{_BENCHMARKS[benchmark][0]}: speed-up over {rival}", paper.SECONDS[benchmark]
    theirs, topic = quoted[rival], f"{benchmark} speed-up"
    return Claim(name, "×", theirs / quoted["ARK"], lambda e: theirs / _seconds(benchmark, e), topic)


def _time_charts(benchmarks: tuple[str, ...], rivals: tuple[str, ...], evidence: Evidence) -> Iterator[Chart]:
    for benchmark in benchmarks:
        (name, unit, seconds), quoted = _BENCHMARKS[benchmark], paper.SECONDS[benchmark]
        times: dict[str, float | None] = {work: quoted[work] for work in (*rivals, "ARK") if work in quoted}
        times["ARK, paper"] = times.pop("ARK")
        for label, optimize in (("Ours", False), ("Optimized", True)):
            times[label] = attempt(_seconds, benchmark, replace(evidence, optimize=optimize))
        series = {unit: [time and time / seconds for time in times.values()]}
        yield Chart(name, unit, list(times), series, "bars" if "BTS" in rivals else "log bars")


def _rival_claims() -> Iterator[Claim]:
    def scratchpad(evidence: Evidence) -> float:
        return evidence.config.machine.scratchpad_limbs * evidence.config.machine.limb_bytes / MIB

    def area_over(theirs: float, evidence: Evidence) -> float:
        return evidence.area() / theirs

    yield Claim("On-chip memory", "MiB", paper.SCRATCHPAD_MIB, scratchpad)
    for rival, (area, _) in paper.RIVAL_CHIPS.items():
        yield from (_speedup(name, rival) for name in _BENCHMARKS if rival in paper.SECONDS[name])
        yield Claim(
            f"Area over that of {rival}", "×", paper.CHIP.area_mm2 / area, partial(area_over, area), "area"
        )


def _timed(title: str, method: str, benchmarks: tuple[str, ...], rivals: tuple[str, ...]) -> Study:
    def claims() -> Iterator[Claim]:
        for benchmark in benchmarks:
            yield from (_time(benchmark), _speedup(benchmark, rivals[-1]))

    charts = partial(_time_charts, benchmarks, rivals)
    method += " The paper's speed-ups are worked out again from its rounded times."
    return Study(title, "modelled", method, claims, charts, [(name, ARK) for name in benchmarks])


TABLE_4 = Study(
    "Table IV: area and power",
    "estimated",
    "Logic is synthesized from our RTL and memories are modelled. Long wires and the HBM interface are "
    "quoted from the paper, so they agree by construction. We do not estimate peak power. Average power is "
    f"{power.METHOD}.",
    _cost_claims,
    _cost_charts,
    [(program, ARK) for program in PROGRAMS],
)
TABLE_5 = _timed(
    "Table V: amortised time per slot, and HELR",
    "The first is one bootstrapping and an HMult at each level that it leaves, from a cold start, divided by "
    "those levels and the slots. HELR is the mean over all iterations. The other works' times are quoted.",
    ("amortised", "helr"),
    ("Lattigo", "F1", "F1+", "100x"),
)
TABLE_6 = _timed(
    "Table VI: ResNet-20 and sorting",
    "The time depends on the shapes alone, so ResNet-20 has seeded weights. The paper gives no size for "
    "sorting; ours is among the assumptions below. The CPU's times are quoted.",
    ("resnet20", "sort"),
    ("CPU",),
)
TABLE_7 = Study(
    "Table VII: other accelerators",
    "modelled",
    "CraterLake's and BTS's figures are quoted from the paper. They ran their own programs, not ours.",
    _rival_claims,
    partial(_time_charts, tuple(_BENCHMARKS), tuple(paper.RIVAL_CHIPS)),
    [(name, ARK) for name in _BENCHMARKS],
)
