"""Figures 7 to 9: what each algorithm and each part of the design is worth."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import geometric_mean

from ...arch import paper
from ...golden.circuits.bootstrap import PHASES
from .counts import ALGORITHMS, MIB, TRANSFORMS
from .evidence import ARK, BASELINE, MIN_KS_ONLY, PROGRAMS, Chart, Claim, Evidence, Study, Variant, attempt

_HALF, _HALF_BASELINE = Variant(scratchpad=0.5), replace(BASELINE, scratchpad=0.5)
_STEPS = {"Baseline, ½ SRAM": _HALF_BASELINE, **ALGORITHMS}

_LIMB_WISE, _CLUSTERS, _BANDWIDTH = Variant(limb_wise=True), Variant(clusters=2), Variant(bandwidth=2)
_DESIGNS = {"ARK": ARK, "Limb-wise only": _LIMB_WISE, "2× clusters": _CLUSTERS, "2× HBM": _BANDWIDTH}

_SWEPT = ("helr", "resnet20")
_MACS = {count: Variant(macs_per_lane=count) for count in (1, 2, 4, 6, 8)}
_SCRATCHPADS = {eighths: Variant(scratchpad=eighths / 8) for eighths in (3, 4, 6, 8, 10)}


def _speedups(topic: str, title: str, before: Variant, after: Variant) -> Iterator[Claim]:
    for program, quoted in paper.SPEEDUPS[topic].items():
        ours = partial(Evidence.speedup, program=program, before=before, after=after)
        yield Claim(f"{PROGRAMS[program]}: {title}", "×", quoted, ours, f"{topic} {program}")


def _by_program(
    title: str, unit: str, variants: Mapping[str, Variant], figure: Callable[[str, Variant], float]
) -> Chart:
    series = {label: [attempt(figure, p, variant) for p in PROGRAMS] for label, variant in variants.items()}
    return Chart(title, unit, list(PROGRAMS.values()), series)


def _phase_speedup(program: str, phase: str, before: Variant, after: Variant, evidence: Evidence) -> float:
    return evidence.run(program, before).cycles[phase] / evidence.run(program, after).cycles[phase]


def _algorithm_claims() -> Iterator[Claim]:
    def bootstrapping_share(evidence: Evidence) -> float:
        cycles = evidence.run("helr").cycles
        return 100 * (1 - cycles["program"] / sum(cycles.values()))

    for phase, name in TRANSFORMS.items():
        quoted = paper.TRANSFORMS[phase]
        for step, gain, before, after in (
            ("from Min-KS", quoted.min_ks_speedup, BASELINE, MIN_KS_ONLY),
            ("then from OF-Limb", quoted.of_limb_speedup, MIN_KS_ONLY, ARK),
        ):
            ours = partial(_phase_speedup, "bootstrap", phase, before, after)
            yield Claim(f"{name}: speed-up {step}", "×", gain, ours, f"{phase} {step}")
    yield from _speedups("algorithms", "speed-up from both algorithms", BASELINE, ARK)
    yield Claim(
        "ResNet-20: the same outside bootstrapping",
        "×",
        paper.RESNET_SPEEDUP_OUTSIDE_BOOTSTRAPPING,
        partial(_phase_speedup, "resnet20", "program", BASELINE, ARK),
        "convolution",
    )
    share = 100 * paper.HELR_BOOTSTRAPPING_SHARE
    yield Claim("HELR: share of bootstrapping", "%", share, bootstrapping_share, "helr share")
    title = "speed-up from the scratchpad's second half"
    yield from _speedups("baseline scratchpad", f"{title}, baseline", _HALF_BASELINE, BASELINE)
    yield from _speedups("scratchpad", f"{title}, both algorithms", _HALF, ARK)


def _algorithm_charts(evidence: Evidence) -> Iterator[Chart]:
    def milliseconds(phase: str, variant: Variant) -> float:
        return evidence.run("bootstrap", variant).cycles[phase] / (1e3 * evidence.config.clock_mhz)

    names = {**TRANSFORMS, "recover": "LevelRecover", "evalmod": "EvalMod", "program": "Set-up and output"}
    series = {names[p]: [attempt(milliseconds, p, v) for v in _STEPS.values()] for p in (*PHASES, "program")}
    yield Chart("One bootstrapping", "ms", list(_STEPS), series, "stacked bars")
    yield _by_program(
        "Speed-up over the baseline", "×", _STEPS, lambda p, v: evidence.speedup(p, BASELINE, v)
    )


def _power_ratio(variant: Variant, evidence: Evidence, component: str | None = None) -> float:
    def watts(program: str, design: Variant) -> float:
        outcome = evidence.run(program, design)
        return outcome.watts[component] if component else outcome.total_watts

    return geometric_mean([watts(program, variant) / watts(program, ARK) for program in PROGRAMS])


def _area_ratio(evidence: Evidence) -> float:
    return evidence.area(_CLUSTERS) / evidence.area()


def _edap_ratio(evidence: Evidence) -> float:
    area = _area_ratio(evidence)
    return geometric_mean([evidence.run(p, _CLUSTERS).edap(area) / evidence.run(p).edap(1) for p in PROGRAMS])


def _design_claims() -> Iterator[Claim]:
    yield from _speedups("limb-wise", "speed with limb-wise distribution only", ARK, _LIMB_WISE)
    ours = partial(_power_ratio, _LIMB_WISE)
    yield Claim("Limb-wise distribution only: power", "×", paper.LIMB_WISE_POWER, ours, "limb-wise power")
    yield from _speedups("clusters", "speed-up from twice the clusters", ARK, _CLUSTERS)
    for key, name, figure in (
        ("power", "power", partial(_power_ratio, _CLUSTERS)),
        ("noc power", "NoC power", partial(_power_ratio, _CLUSTERS, component="noc")),
        ("area", "area", _area_ratio),
        ("edap", "energy-delay-area product", _edap_ratio),
    ):
        yield Claim(f"Twice the clusters: {name}", "×", paper.EIGHT_CLUSTERS[key], figure, f"clusters {key}")
    yield from _speedups("bandwidth", "speed-up from twice the HBM bandwidth", ARK, _BANDWIDTH)


def _design_charts(evidence: Evidence) -> Iterator[Chart]:
    yield _by_program("Time, relative to ARK", "×", _DESIGNS, lambda p, v: evidence.speedup(p, v, ARK))
    yield _by_program("Average power", "W", _DESIGNS, lambda p, v: evidence.run(p, v).total_watts)


def _sweep_claims() -> Iterator[Claim]:
    yield from _speedups("macs", "speed-up from 1 to 6 MACs", _MACS[1], _MACS[6])
    yield from _speedups("more macs", "speed-up from 6 to 8 MACs (paper: at most)", _MACS[6], _MACS[8])
    yield from _speedups("scratchpad range", "speed-up from ⅜ of the scratchpad to all", _SCRATCHPADS[3], ARK)


def _sweep_charts(evidence: Evidence) -> Iterator[Chart]:
    machine = evidence.config.machine
    size = machine.scratchpad_limbs * machine.limb_bytes / MIB
    for axis, variants in (
        ("MACs per BConv lane", {str(count): variant for count, variant in _MACS.items()}),
        ("Scratchpad, MiB", {f"{size * v.scratchpad:g}": v for v in _SCRATCHPADS.values()}),
    ):
        series = {
            PROGRAMS[p]: [attempt(evidence.speedup, p, ARK, v) for v in variants.values()] for p in _SWEPT
        }
        yield Chart("Speed, relative to ARK", "×", list(variants), series, "lines", axis)


FIGURE_7 = Study(
    "Figure 7: the effect of each algorithm",
    "modelled",
    "The baseline has an evk for each rotation and loads every limb of each plaintext. A phase is charged "
    "the waits before its own instructions, so a key that arrives early costs it nothing.",
    _algorithm_claims,
    _algorithm_charts,
    list(product(PROGRAMS, [*_STEPS.values(), _HALF])),
)
FIGURE_8 = Study(
    "Figure 8: alternative designs",
    "modelled",
    "Each design gets its own schedule. Twice the clusters share the same total scratchpad. Power and the "
    "energy-delay-area product are geometric means over the four programs.",
    _design_claims,
    _design_charts,
    list(product(PROGRAMS, _DESIGNS.values())),
)
FIGURE_9 = Study(
    "Figure 9: MACs and scratchpad",
    "modelled",
    "Each point gets its own schedule, with the paper's algorithms.",
    _sweep_claims,
    _sweep_charts,
    list(product(_SWEPT, [*_MACS.values(), *_SCRATCHPADS.values()])),
)
