"""Table III and Figures 2 and 4: what follows from the algorithms alone, with no machine."""

from collections.abc import Iterator
from functools import cache, partial

from ...arch import paper
from ...arch.configs.config import Config, derive
from ...golden.circuits.bootstrap import Bootstrapper
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.constants import Encoded
from ...golden.ckks.counting import Counting, DryRun, Shape, Tally
from ...golden.ckks.evaluator import Evaluator
from ...golden.ckks.params import Scheme
from .evidence import ARK, BASELINE, MIN_KS_ONLY, Chart, Claim, Evidence, Study, Variant, attempt

MIB = 1 << 20
TRANSFORMS = {"hidft": "H-IDFT", "hdft": "H-DFT"}
ALGORITHMS = {"Baseline": BASELINE, "Min-KS": MIN_KS_ONLY, "Min-KS and OF-Limb": ARK}

_OBJECTS = ("plaintext", "ciphertext", "evk")
_FUNCTIONS = {"ntt": "(I)NTT", "bconv": "BConv", "elementwise": "Element-wise"}


def _size(work: str, kind: str, evidence: Evidence) -> float:
    """In MiB. ARK's row is that of the configuration under study."""
    if work == "ARK":
        scheme = evidence.config.scheme
        limb, dnum = evidence.config.machine.limb_bytes, scheme.dnum
        limbs, special = len(scheme.q), len(scheme.p)
    else:
        log_degree, max_level, dnum, word_bytes, _ = paper.PARAMETERS[work]
        limb, limbs, special = word_bytes << log_degree, max_level + 1, (max_level + 1) // dnum
    return (
        {"plaintext": limbs, "ciphertext": 2 * limbs, "evk": 2 * dnum * (limbs + special)}[kind] * limb / MIB
    )


def _size_claims() -> Iterator[Claim]:
    def levels(evidence: Evidence) -> float:
        return evidence.config.scheme.max_level - Bootstrapper(evidence.config.scheme).levels_left

    for work, parameters in paper.PARAMETERS.items():
        for kind, size in zip(_OBJECTS, parameters.sizes, strict=True):
            yield Claim(f"{work}: {kind}", "MiB", size, partial(_size, work, kind))
    yield Claim("ARK: levels that bootstrapping takes", "", paper.BOOTSTRAPPING_LEVELS, levels)


def _size_charts(evidence: Evidence) -> Iterator[Chart]:
    series = {kind: [attempt(_size, work, kind, evidence) for work in paper.PARAMETERS] for kind in _OBJECTS}
    yield Chart("Data sizes", "MiB", list(paper.PARAMETERS), series)


def _operand(scheme: Scheme, level: int) -> Ciphertext[Shape]:
    return Ciphertext((Shape(scheme.q[: level + 1]),) * 2, scheme.scale_at(level), scheme.max_slots)


@cache
def _bootstrapping(scheme: Scheme, variant: Variant, optimize: bool) -> dict[str, Tally]:
    counting = Counting(DryRun(), scheme.degree)
    bootstrapper = Bootstrapper(scheme, strategy="min_ks" if variant.min_ks else "baseline")
    evaluator = Evaluator(scheme, counting, of_limb=variant.of_limb, optimize=optimize)
    bootstrapper(evaluator, _operand(scheme, bootstrapper.input_level))
    return counting.phases


def _loaded(phase: str, variant: Variant, evidence: Evidence, kind: type[Encoded] | None = None) -> float:
    return _bootstrapping(evidence.config.scheme, variant, evidence.optimize)[phase].bytes_loaded(kind) / MIB


def _intensity(phase: str, variant: Variant, evidence: Evidence) -> float:
    tally = _bootstrapping(evidence.config.scheme, variant, evidence.optimize)[phase]
    return tally.multiplications.total() / tally.bytes_loaded()


def _transform_claims(phase: str) -> list[Claim]:
    name, quoted = TRANSFORMS[phase], paper.TRANSFORMS[phase]
    loaded, intensity = partial(_loaded, phase), partial(_intensity, phase)
    claims = [
        Claim(f"{name}: baseline traffic", "MiB", quoted.baseline_mib, partial(loaded, BASELINE)),
        Claim(
            f"{name}: plaintexts' share of it",
            "%",
            100 * quoted.plaintext_share,
            lambda e: 100 * loaded(BASELINE, e, Encoded) / loaded(BASELINE, e),
        ),
        Claim(
            f"{name}: intensity gained by Min-KS",
            "×",
            quoted.min_ks_gain,
            lambda e: intensity(MIN_KS_ONLY, e) / intensity(BASELINE, e),
        ),
        Claim(
            f"{name}: intensity then gained by OF-Limb",
            "×",
            quoted.of_limb_gain,
            lambda e: intensity(ARK, e) / intensity(MIN_KS_ONLY, e),
        ),
        Claim(
            f"{name}: intensity with both",
            "ops/byte",
            quoted.multiplications_per_byte,
            partial(intensity, ARK),
        ),
        Claim(
            f"{name}: traffic removed",
            "%",
            100 * quoted.traffic_removed,
            lambda e: 100 * (1 - loaded(ARK, e) / loaded(BASELINE, e)),
        ),
    ]
    return [claim._replace(topic=f"{phase} counts") for claim in claims]


def _intensity_charts(evidence: Evidence) -> Iterator[Chart]:
    for title, unit, figure in (
        ("Traffic", "MiB", _loaded),
        ("Arithmetic intensity", "ops/byte", _intensity),
    ):
        series = {
            label: [attempt(figure, phase, variant, evidence) for phase in TRANSFORMS]
            for label, variant in ALGORITHMS.items()
        }
        yield Chart(title, unit, list(TRANSFORMS.values()), series)


@cache
def _hrot(config: Config, dnum: int, optimize: bool) -> Tally:
    scheme = derive(config.name, {"scheme": {"dnum": dnum}}, config).scheme
    counting = Counting(DryRun(), scheme.degree)
    Evaluator(scheme, counting, optimize=optimize).rotate(_operand(scheme, scheme.max_level), 1)
    return counting.phases[""]


def _share(dnum: int, function: str, evidence: Evidence) -> float:
    multiplications = _hrot(evidence.config, dnum, evidence.optimize).multiplications
    return 100 * multiplications[function] / multiplications.total()


def _share_claims() -> Iterator[Claim]:
    for (dnum, function), share in paper.HROT_SHARES.items():
        name = f"HRot at dnum {dnum}: share of {_FUNCTIONS[function]}"
        yield Claim(name, "%", 100 * share, partial(_share, dnum, function))


def _share_charts(evidence: Evidence) -> Iterator[Chart]:
    limbs = len(evidence.config.scheme.q)
    dnums = [dnum for dnum in range(1, limbs + 1) if limbs % dnum == 0]
    series = {label: [attempt(_share, d, f, evidence) for d in dnums] for f, label in _FUNCTIONS.items()}
    yield Chart("Multiplications of HRot", "%", list(map(str, dnums)), series, "stacked bars", "dnum")


TABLE_3 = Study(
    "Table III: data sizes",
    "computed",
    "From N, the limbs and dnum, at the top level. The paper's MB are MiB, and F1 has 32-bit words.",
    _size_claims,
    _size_charts,
)
FIGURE_2 = Study(
    "Figure 2: arithmetic intensity",
    "counted",
    "The golden model's bootstrapping runs on shapes, and its modular multiplications and loads are counted. "
    "As in the paper, each key and plaintext is loaded once in a transform, and all else stays on the chip.",
    lambda: (claim for phase in TRANSFORMS for claim in _transform_claims(phase)),
    _intensity_charts,
)
FIGURE_4 = Study(
    "Figure 4: the work of one HRot",
    "counted",
    "The modular multiplications of the golden model's HRot at the top level. With one limb in a digit, we "
    "lift that limb inside the NTT and need no BConv, where the paper multiplies by a table of one column.",
    _share_claims,
    _share_charts,
)
