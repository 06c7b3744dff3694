import json

import pytest

from arkfhe.arch import load_config
from arkfhe.arch.configs.presets import preset
from arkfhe.cli.main import main
from arkfhe.synth.fpga import bitstream


def report_of(capsys, *words, status=0):
    assert main(["fpga", *map(str, words), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_hmult_runs_bit_exactly_through_the_uart(seed, capsys):
    report = report_of(capsys, "run", "hmult", "--simulate", "--seed", seed)
    assert report["bit_exact"] and report["cycles"] == report["model_cycles"]
    log_scale = preset("fpga").scheme.log_scale
    assert report["mean_bits"] > log_scale - 5 and report["min_bits"] > log_scale - 6
    assert report["config"] == "fpga" and "insecure" in report["security"]


@pytest.mark.full
def test_a_board_may_have_the_settings_beyond_the_papers(seed, capsys):
    settings = [
        "word_bits=16",
        "key_generator=true",
        "short_plaintexts=true",
        "madus=3",
        "scratchpad_ports=3",
    ]
    report = report_of(
        capsys, "run", "hmult", "--simulate", "--seed", seed, *(f"--with={s}" for s in settings)
    )
    assert report["bit_exact"] and report["cycles"] == report["model_cycles"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "--board"),
        (["--board", "ulx3s-12f"], "ulx3s-85f, ecpix5-85f"),
        (["--board", "ulx3s-85f", "--preset", "ark"], "lanes must be at most 16"),
        (["--board", "ulx3s-85f", "--out", "ulx3s-85f.toml/below"], "name a folder"),
        (["--board", "ulx3s-85f", "--out", "."], "not an earlier output"),
        (["run", "hmult", "--simulate", "--with=packed_words=true"], "packed_words must be false"),
        (["run", "hmult", "--simulate", "--with=key_generator=true"], "raise word_bits or N"),
        (["run", "hmult"], "--port --simulate"),
        (["run", "hmult", "--port", "absent"], "'absent' as a serial port"),
    ],
)
def test_bad_input_is_named(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ulx3s-85f.toml").write_text("mine")
    assert main(["fpga", *words]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(("chip", "divider", "status"), [(25.0, 300, 0), (24.99, 300, 1), (40.0, 99, 1)])
def test_the_status_says_whether_every_clock_meets_timing(
    chip, divider, status, capsys, tmp_path, monkeypatch
):
    clocks = {"a": {"constraint": 100, "achieved": divider}, "b": {"constraint": 25, "achieved": chip}}
    cells = {cell: {"used": 1, "available": 2} for cell in bitstream._RESOURCES}
    (tmp_path / "report.json").write_text(json.dumps({"fmax": clocks, "utilization": cells}))
    (tmp_path / "top.bit").write_bytes(bitstream._BITSTREAM_MAGIC)
    monkeypatch.setattr(bitstream, "_plan", lambda *_: {})
    monkeypatch.setattr(bitstream, "_implement", lambda *_: tmp_path)
    report = report_of(capsys, "--board", "ECPIX-5-85F", "--out", tmp_path / "my board", status=status)
    assert (report["board"], report["fmax_mhz"], report["timing_met"]) == ("ecpix5-85f", chip, not status)
    assert load_config(report["config_file"]) == preset("fpga")


@pytest.mark.parametrize(
    "board",
    [
        pytest.param(board, marks=pytest.mark.long if n else pytest.mark.full)
        for n, board in enumerate(bitstream.BOARDS)
    ],
)
def test_the_bitstream_meets_timing(board, capsys, tmp_path):
    """Each takes about ten minutes, and the boards differ only in their pins and clocks."""
    words = "--board", board, "--out", tmp_path / "my board"
    report = report_of(capsys, *words)
    assert report["fmax_mhz"] >= report["clock_mhz"] == 25
    assert all(0 < usage["used"] <= usage["available"] for usage in report["resources"].values())
    assert b"-85F" in (tmp_path / "my board" / f"{board}.bit").read_bytes()[:100]
    assert report_of(capsys, *words) == report
