"""Counts at the paper's size against the paper's own figures. They come from dry runs of the real code."""

from dataclasses import replace

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Bootstrapper, Ciphertext, Evaluator
from arkfhe.golden.ckks.constants import Encoded
from arkfhe.golden.ckks.counting import Counting, DryRun, Shape, shape_of

ARK = preset("ark").scheme
MIB = 1 << 20


def count(program, scheme=ARK, level=3, **options):
    counting = Counting(DryRun(), scheme.degree)
    operand = Ciphertext((Shape(scheme.q[: level + 1]),) * 2, scheme.scale_at(level), scheme.max_slots)
    program(Evaluator(scheme, counting, **options), operand)
    return counting.phases


@pytest.mark.parametrize(
    ("dnum", "centred", "expected"),
    [
        (4, True, (1440, 900, 288)),  # The paper's 54.8% of NTT and 34.2% of BConv.
        (24, False, (5200, 650, 1248)),  # Its 73.3% of NTT.
        (24, True, (5200, 0, 1248)),  # Limb extension converts a digit of one limb with no BConv.
    ],
)
def test_the_cost_of_one_rotation(dnum, centred, expected):
    def rotate(ev, a):
        ev.switcher = replace(ev.switcher, centred=centred)
        ev.rotate(a, 1)

    totals = count(rotate, replace(ARK, dnum=dnum, p=ARK.p[: 24 // dnum]), level=23)[""].multiplications
    assert tuple(totals[name] / ARK.degree for name in ("ntt", "bconv", "elementwise")) == expected


@pytest.mark.parametrize(
    ("strategy", "rotations", "keys"), [("baseline", 40, 40), ("minimal", 40, 8), ("min_ks", 38, 6)]
)
def test_the_strategies_of_figure_1(strategy, rotations, keys):
    phases = count(Bootstrapper(ARK, strategy=strategy))
    for name in ("hdft", "hidft"):
        assert (phases[name].rotations, phases[name].plaintexts, phases[name].keys) == (rotations, 158, keys)


@pytest.mark.parametrize(
    ("phase", "mib", "plaintext_share", "saving"),
    [("hidft", 6421.5, 0.28, 0.88), ("hdft", 617.5, 0.409, 0.78)],
)
def test_bytes_loaded(phase, mib, plaintext_share, saving):
    baseline = count(Bootstrapper(ARK, strategy="baseline"), of_limb=False)[phase]
    ours = count(Bootstrapper(ARK))[phase]
    assert baseline.bytes_loaded() == mib * MIB
    assert baseline.bytes_loaded(Encoded) / baseline.bytes_loaded() == pytest.approx(
        plaintext_share, abs=0.005
    )
    assert 1 - ours.bytes_loaded() / baseline.bytes_loaded() == pytest.approx(saving, abs=0.005)
    assert ours.bytes_loaded(Encoded) == 158 * MIB // 2


def test_optimize_saves_passes_and_adds_no_key():
    paper, optimized = (count(Bootstrapper(ARK), optimize=optimize) for optimize in (False, True))
    for name in ("hdft", "hidft", "evalmod"):
        saved = paper[name].bytes_loaded() - optimized[name].bytes_loaded()
        assert saved > 0 if name == "hdft" else saved == 0  # Its low levels leave out special primes.
        for function in ("ntt", "bconv", "elementwise"):
            assert optimized[name].passes[function] < paper[name].passes[function]


def test_a_dry_run_counts_what_a_real_one_does(small):
    bootstrap, a = Bootstrapper(small.scheme), small.encrypt([1] * 128, level=3)
    real, dry = Counting(small.backend, 256), Counting(DryRun(), 256)
    result = bootstrap(Evaluator(small.scheme, real), a)
    assert bootstrap(Evaluator(small.scheme, dry), shape_of(a)) == shape_of(result)
    assert real.phases == dry.phases
