from pathlib import Path

import pytest

from arkfhe.golden import InputError
from arkfhe.workloads import load_program

SOURCE = """
from pathlib import Path

def program(he, *, size: int | None = None, rate=0.5, fast=False, data: Path | None = None, label="x"):
    pass
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return tmp_path / "mine.py"


def test_settings_take_the_types_of_their_parameters(path):
    given = {"Size": "2^4", "rate": "1e-3", "fast": "yes", "data": "a.npz", "label": "7"}
    expected = {"size": 16, "rate": 0.001, "fast": True, "data": Path("a.npz"), "label": "7"}
    assert load_program(path, given).settings == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"sise": "1"}, "did you mean size"), ({"size": "big"}, "whole number"), ({"rate": "nan"}, "finite")],
)
def test_a_bad_setting_is_refused(path, settings, message):
    with pytest.raises(InputError, match=message):
        load_program(path, settings)


def test_a_program_without_settings_says_so():
    with pytest.raises(InputError, match="bootstrap has no settings"):
        load_program("bootstrap", {"size": "1"})


def test_a_program_may_define_dataclasses(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from __future__ import annotations\nimport dataclasses\n"
        "@dataclasses.dataclass\nclass Point:\n    x: int\ndef program(he, n: int = 1): pass\n"
    )
    assert load_program(tmp_path / "mine.py", {"n": "2"}).settings == {"n": 2}
