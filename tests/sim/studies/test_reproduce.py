import pytest

from arkfhe.arch import paper
from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.golden import InputError
from arkfhe.sim import Runner, reproduce
from arkfhe.sim.studies import gaps, jobs
from arkfhe.sim.studies.reproduce import STUDIES

# In place of synthesis.
AREAS = (lambda machine: 8.0 * machine.clusters, lambda _: dict.fromkeys(paper.COMPONENTS, 4.0))


def rows(reproduction):
    return {row.name: row for section in reproduction.sections for row in section.rows}


@pytest.fixture
def known_model(monkeypatch):
    """A law in place of the cycle model, so that every ratio has a known answer."""

    def measure(job):
        machine, options = job.config.machine, job.options
        slowness = 2 ** (not options.min_ks) * 3 ** (not options.of_limb) * 5 ** (not options.optimize)
        cycles = (
            slowness * 720_000 * 1024 // (machine.clusters * machine.macs_per_lane * machine.scratchpad_limbs)
        )
        return jobs.Outcome(
            cycles=dict.fromkeys(("program", "hdft", "recover", "hidft", "evalmod"), cycles),
            watts=dict.fromkeys(paper.COMPONENTS, 3.0 * machine.clusters),
            notes={"iterations": 30} if job.program == "helr" else {},
        )

    monkeypatch.setattr(jobs, "measure", measure)


def test_sizes_and_counts_agree_with_the_paper(tmp_path):
    found = rows(reproduce(preset("ark"), Runner(tmp_path), *AREAS, only=["table3", "figure2", "Figure4"]))
    assert all(row.ratio == 1 for row in found.values() if row.name.startswith(tuple(paper.PARAMETERS)))
    assert found["HRot at dnum 4: share of BConv"].ours == pytest.approx(34.2, abs=0.1)
    assert found["H-IDFT: traffic removed"].ours == pytest.approx(88, abs=1)
    assert not [row.name for row in found.values() if abs(row.ratio - 1) > 0.25]
    # Only --optimize departs from the paper's counts, and only where it uses fewer special primes.
    gaps = [row for row in found.values() if row.gap]
    assert gaps and all(row.name.startswith("H-DFT") and "special primes" in row.explanation for row in gaps)


def test_each_row_takes_the_right_runs(tmp_path, known_model):
    reproduction = reproduce(preset("ark"), Runner(tmp_path, 1), *AREAS)
    assert [section.key for section in reproduction.sections] == list(STUDIES)
    found = rows(reproduction)
    expected = {
        "Amortised time per slot": 750_000 / 8 / 2**15,
        "HELR, one iteration": 0.75 / 30,
        "Sorting: speed-up over CPU": 23066 / 750e-6,
        "H-DFT: speed-up from Min-KS": 2,
        "H-IDFT: speed-up then from OF-Limb": 3,
        "ResNet-20: speed-up from both algorithms": 6,
        "HELR: share of bootstrapping": 80,
        "Sorting: speed-up from the scratchpad's second half, baseline": 2,
        "HELR: speed-up from twice the clusters": 2,
        "Twice the clusters: energy-delay-area product": 1,
        "HELR: speed-up from 1 to 6 MACs": 6,
        "ResNet-20: speed-up from ⅜ of the scratchpad to all": 8 / 3,
    }
    assert {name: found[name].ours for name in expected} == pytest.approx(expected)
    assert all(row.ours is not None for row in found.values())
    assert found["Sorting"].optimized == pytest.approx(found["Sorting"].ours / 5)
    assert found["HELR: speed-up from 1 to 6 MACs"].optimized is None
    everything = rows(reproduce(preset("ark"), Runner(tmp_path, 1), *AREAS, only=["figure9"], optimize=True))
    assert everything["HELR: speed-up from 1 to 6 MACs"].optimized == pytest.approx(6)


def test_a_design_that_cannot_be_built_leaves_its_reason(tmp_path, known_model):
    config = derive("eight", {"machine": {"clusters": 8}}, preset("ark"))
    row = rows(reproduce(config, Runner(tmp_path, 1), *AREAS, only=["figure8"]))["Twice the clusters: power"]
    assert row.ours is None and "clusters must be" in row.explanation


def test_every_explanation_belongs_to_a_row():
    topics = {claim.topic for study in STUDIES.values() for claim in study.claims()}
    assert {*gaps.ABOVE, *gaps.BELOW} <= topics


def test_bad_requests_are_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean figure7"):
        reproduce(preset("ark"), Runner(tmp_path), *AREAS, only=["figur7"])
    with pytest.raises(InputError, match="needs a scheme that bootstraps"):
        reproduce(preset("tiny"), Runner(tmp_path), *AREAS)
