import json

import pytest

from arkfhe.cli.main import main


@pytest.mark.full
def test_demo_passes_every_step(tmp_path, seed, capsys):
    assert main(["demo", "--json", "--out", str(tmp_path), "--seed", str(seed)]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["failed"] == 0 and len(report["steps"]) == 6
    assert list(report["steps"])[-1] == "secure ring on the chip"
    assert all(step["passed"] for step in report["steps"].values())
    assert (tmp_path / "ark_nttu.v").exists()
