import csv
import json

import pytest

from arkfhe.cli.commands import sweep

CHATTY = """
import os

def program(he, steps: int = 1):
    print("from Python")
    os.write(1, b"from below Python")
    he.note(steps=steps)
    he.output("y", he.rotate(he.input("x", [1, 2, 3, 4]), steps))
"""


@pytest.fixture
def no_synthesis(monkeypatch):
    monkeypatch.setattr(sweep, "chip_area", lambda machine, progress: 10.0 * machine.clusters)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("command", [("model",), ("run", "--on", "golden")])
def test_settings_reach_a_program_whose_prints_stay_out_of_the_json(arkfhe, tmp_path, command):
    (tmp_path / "chatty.py").write_text(CHATTY)
    status, report = arkfhe(*command, tmp_path / "chatty.py", "--preset", "tiny", "--set", "steps=3")
    assert (status, report["notes"]) == (0, {"steps": 3})


def test_sweep_writes_a_table_and_a_plot(arkfhe, tmp_path, no_synthesis):
    (tmp_path / "$chatty$.py").write_text(CHATTY)
    fields = "--vary", "clusters=1, 2,=1+1", "--vary", "q_bits=[40,32,32],[40, 32, 32, 32, 32]"
    status, report = arkfhe("sweep", tmp_path / "$chatty$.py", "--preset", "tiny", *fields, "--out", tmp_path)
    rows = read_csv(tmp_path / "sweep.csv")
    assert status == 0 and len(rows) == 6
    assert [float(row["chip_seconds"]) for row in rows[:4]] == [
        p["chip_seconds"] for p in report["points"][:4]
    ]
    assert (rows[0]["pareto"], rows[1]["pareto"]) == ("True", "False")
    assert (rows[5]["clusters"], rows[5]["feasible"], rows[5]["edap"]) == ("'=1+1", "False", "")
    assert (rows[0]["N"], rows[0]["predicted_bits"]) == ("64", "")
    assert "whole number" in rows[5]["reason"]
    assert "$chatty$ on tiny" in (tmp_path / "sweep.svg").read_text()


def test_sweep_without_areas_and_over_clocks(arkfhe, tmp_path, monkeypatch):
    monkeypatch.delattr(sweep, "chip_area")
    words = "hmult", "--preset", "tiny", "--warm", "--with", "scratchpad_limbs=400"
    fields = "--vary", "model.clock_mhz=500,1000", "--no-area", "--workers", 1, "--out", tmp_path
    slow, fast = arkfhe("sweep", *words, *fields)[1]["points"]
    assert slow["chip_seconds"] == 2 * fast["chip_seconds"] == 2 * arkfhe("model", *words)[1]["chip_seconds"]
    assert (fast["clock_mhz"], fast["area_mm2"], fast["edap"], fast["pareto"]) == ("1000", None, None, False)
    assert "clock_mhz" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.full
def test_sweep_takes_its_areas_from_synthesis(arkfhe, tmp_path):
    _, report = arkfhe("sweep", "hmult", "--preset", "tiny", "--vary", "macs_per_lane=1,6", "--out", tmp_path)
    one, six = report["points"]
    assert 0 < one["area_mm2"] < six["area_mm2"]


def test_a_sweep_with_no_feasible_point_fails(arkfhe, tmp_path, no_synthesis):
    status, report = arkfhe("sweep", "hmult", "--vary", "clusters=3", "--out", tmp_path)
    assert status == 1 and not report["points"][0]["feasible"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "clusters"], "NAME=VALUE"),
        (["--vary", "clusters=1,"], "empty value"),
        (["--vary", "clusters=1", "--vary", "clusters=2"], "given twice"),
        (["--vary", "clusters=1", "--workers", "0"], "workers must be"),
    ],
)
def test_a_bad_sweep_gets_one_line(arkfhe, tmp_path, words, message):
    status, complaint = arkfhe("sweep", "hmult", *words, "--out", tmp_path)
    assert status == 2 and message in complaint and complaint.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "name"),
    [(("sweep", "hmult", "--vary", "clusters=1"), "sweep.csv"), (("reproduce",), "report.html")],
)
def test_a_users_file_is_never_replaced(arkfhe, tmp_path, words, name):
    (tmp_path / name).write_text("mine")
    status, complaint = arkfhe(*words, "--out", tmp_path)
    assert status == 2 and "not an earlier output" in complaint
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_reproduce_writes_the_same_rows_three_ways(arkfhe, tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "ark"\nname = "<script>"')
    for _ in range(2):
        status, report = arkfhe(
            "reproduce", "--config", tmp_path / "mine.toml", "--only", "table3,figure4", "--out", tmp_path
        )
    stored, page = json.loads((tmp_path / "report.json").read_text()), (tmp_path / "report.html").read_text()
    assert (status, stored["version"], stored["rows"]) == (0, 1, report["rows"])
    assert all(row["ratio"] == row["ours"] / row["paper"] and row["optimized"] for row in stored["rows"])
    assert [float(row["ours"]) for row in read_csv(tmp_path / "report.csv")] == [
        r["ours"] for r in report["rows"]
    ]
    assert all(row["name"] in page for row in report["rows"])
    assert page.count('src="data:image/svg+xml') == page.count("src=") == 2
    assert "<script>" not in page and "&lt;script&gt;" in page
