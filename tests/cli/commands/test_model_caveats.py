import re

import pytest

from arkfhe.cli.main import main

# In this ring each transform is one stage, so bootstrapping takes 11 levels and compiles quickly.
SHORT = "[machine]\nhbm_bytes_per_cycle = 40\n[scheme]\nlog_degree = 4\ndnum = 2\n"


@pytest.fixture
def config(tmp_path):
    def write(text, base="small"):
        (tmp_path / "mine.toml").write_text(f"extends = '{base}'\n{text}")
        return "--config", str(tmp_path / "mine.toml")

    return write


def test_a_useless_bootstrapping_has_its_precision_beside_its_time(config, capsys):
    words = config(f"{SHORT}q_bits = {[40] + [30] * 13}\np_bits = {[41] * 7}\nlog_scale = 30")
    assert main(["model", "bootstrap", *words]) == 0
    assert re.search(
        r"keeps -?\d\.\d bits.*WARNING: bootstrapping is useless", capsys.readouterr().out, re.DOTALL
    )


def test_compile_warns_of_a_useless_bootstrapping_too(arkfhe, config, tmp_path):
    words = config(f"{SHORT}q_bits = {[40] + [30] * 13}\np_bits = {[41] * 7}\nlog_scale = 30")
    _, report = arkfhe("compile", "bootstrap", "--out", tmp_path / "useless.bin", *words)
    assert "bootstrapping is useless" in report["warnings"][0]


def test_the_levels_left_and_the_time_of_each(arkfhe, config, tmp_path):
    words = config(f"{SHORT}q_bits = {[60, 40, 40, 40] + [60] * 10}")
    _, report = arkfhe("model", "bootstrap", *words)
    _, traced = arkfhe("model", "bootstrap", *words, "--trace", tmp_path / "trace.json")
    phases = sum(phase["chip_seconds"] for name, phase in report["phases"].items() if name != "program")
    assert report["levels_left"] == traced["levels_left"] == 2 and "warnings" not in report
    assert report["seconds_per_level"] == pytest.approx(phases / 2)
    assert report["predicted_bits"] == traced["predicted_bits"] > 20


def test_the_cap_on_transfers_is_named_and_is_what_bounds(arkfhe, config):
    _, report = arkfhe("model", "hrot", *config("[machine]\nhbm_bytes_per_cycle = 8000", "ark"))
    _, enough = arkfhe("model", "hrot", *config("[machine]\nhbm_bytes_per_cycle = 2056", "ark"))
    assert (report["bound"]["resource"], enough["bound"]["resource"]) == ("dma", "hbm")
    assert report["utilisation"]["hbm"] < 0.25 < report["utilisation"]["dma"] == enough["utilisation"]["hbm"]
    assert (report["cycles"], report["average_watts"]) == (enough["cycles"], enough["average_watts"])
    assert "no faster than 2056" in report["warnings"][0] and "warnings" not in enough


@pytest.mark.parametrize("command", ["model", "compile", "run"])
def test_fusion_that_does_not_fit_names_the_least_setting_that_does(command, arkfhe, config, tmp_path):
    others = {"compile": ("--out", tmp_path / "hmult.bin"), "run": ("--on", "emulator")}.get(command, ())

    def warnings(limbs):
        words = config(f"[machine]\nrf_noc_limbs = {limbs}")
        return arkfhe(command, "hmult", "--optimize", *others, *words)[1].get("warnings")

    needed = int(re.search(r"raise rf_noc_limbs from 5 to (\d+)", warnings(5)[0])[1])
    assert warnings(needed - 1) and not warnings(needed)


def test_a_binary_describes_its_own_machine(arkfhe, config, tmp_path):
    binary = tmp_path / "hmult.bin"
    for words, verdict in (
        (("--preset", "tiny"), "insecure"),
        (config("[machine]\nclusters = 1"), "unknown"),
    ):
        arkfhe("compile", "hmult", "--out", binary, *words)
        status, report = arkfhe("model", binary)
        assert (status, report["cycles"]) == (0, arkfhe("model", "hmult", *words)[1]["cycles"])
        assert verdict in report["security"]
    assert "another machine" in arkfhe("model", binary, "--preset", "tiny")[1]
