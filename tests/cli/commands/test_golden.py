import json
import runpy
from pathlib import Path

import pytest

from arkfhe.cli.main import main


@pytest.fixture
def golden(capsys, seed):
    capsys.readouterr()

    def run(*words, status=0):
        assert main(["golden", *map(str, words), "--seed", str(seed), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("name", ["tiny", "small", pytest.param("ark", marks=pytest.mark.full)])
def test_ops(name, golden):
    report = golden("ops", "--preset", name)
    assert (report["passed"], report["failed"]) == (14, 0)
    assert report["seconds"]["hmult"] > 0 and report["seconds"]["hrot"] > 0
    assert report["security"].startswith("insecure") == (name != "ark")


def test_ops_notices_a_wrong_rotation(golden, monkeypatch):
    monkeypatch.setattr("arkfhe.golden.Evaluator.rotate", lambda self, a, steps: a)
    report = golden("ops", "--preset", "tiny", status=1)
    assert [name for name, check in report["checks"].items() if not check["passed"]] == ["hrot"]


def test_vectors_pass_until_a_word_changes(golden, shared, tmp_path):
    source = shared / "vectors" / "openfhe_n64_q6_p2.json"
    report = golden("ops", "--vectors", source, "--preset", "ark")
    assert report["failed"] == 0 and "insecure" in report["security"]
    assert {"hmult", "hrot"} <= set(report["seconds"])
    document = json.loads(source.read_text())
    document["relinearize"][1][2][3] += 1
    (tmp_path / "changed.json").write_text(json.dumps(document))
    report = golden("ops", "--vectors", tmp_path / "changed.json", status=1)
    assert report["failed"] == 1 and "[1, 2, 3]" in report["checks"]["hmult"]["detail"]


@pytest.mark.parametrize(
    "options",
    [[], ["--slots", "2^3", "--strategy", "Min-KS", "--no-of-limb", "--optimize", "--bound", "2000"]],
)
def test_bootstrap(options, golden):
    report = golden("bootstrap", "--preset", "small", *options)
    assert report["mean_bits"] >= report["min_bits"] > 22
    assert report["levels_left"] == 8 and 0 < report["failure_probability"] < 2**-128


@pytest.mark.full
def test_bootstrap_at_the_papers_size(golden):
    report = golden("bootstrap", "--preset", "ark")
    assert report["mean_bits"] >= 22 and report["min_bits"] >= 19 and report["levels_left"] == 8
    assert [report["hidft"][name] for name in ("rotations", "plaintexts", "keys")] == [38, 158, 6]
    assert report["security"].startswith("128-bit secure")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bootstrap --preset tiny", "does not bootstrap"),
        ("bootstrap --slots 100", "power of two"),
        ("bootstrap --slots many", "--slots must be a whole number"),
        ("bootstrap --bound 0", "bound must be"),
        ("ops --threads 0", "threads must be"),
        ("ops --vectors absent.json", "cannot read absent.json"),
    ],
)
def test_bad_input_gives_one_line(words, cause, capsys):
    assert main(["golden", *words.split()]) == 2
    output = capsys.readouterr()
    (line,) = output.err.splitlines()
    assert cause in line and not output.out


@pytest.mark.parametrize("name", ["golden_bootstrap.py", "golden_client_server.py"])
def test_examples(name):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / name))
    assert example["main"]() < 2**-20
