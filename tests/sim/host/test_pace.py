import re

from arkfhe.arch import preset
from arkfhe.sim import run_program
from arkfhe.workloads import load_program

SOURCE = """def program(he):
    x = he.input("x", [0.5, 0.25])
    x = x * x
    he.output("y", he.rotate(x, 1))
"""


def lines_of(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    lines = []
    assert run_program(load_program(tmp_path / "mine.py"), preset("tiny"), progress=lines.append).bit_exact
    return lines


def test_each_stage_of_a_long_run_gives_its_share_and_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr("arkfhe.sim.host.pace.SECONDS_APART", 0)
    text = "\n".join(lines_of(tmp_path))
    for stage in ("recording for the compiler", "golden model", "emulator"):
        found = re.findall(rf"^{stage}: (\d+)% done, at mine\.py:(\d+)$", text, re.MULTILINE)
        shares = [int(share) for share, _ in found]
        assert shares == sorted(shares) and shares[0] < 50 < shares[-1] < 100
        assert {line for _, line in found} == {"3", "4"}


def test_a_short_run_gives_none(tmp_path):
    assert not any("%" in line for line in lines_of(tmp_path))
