"""The package as a user gets it."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = [path.parent.name for path in ROOT.glob("*/__init__.py")]


@pytest.fixture
def copy(tmp_path):
    """The checkout's source, without what earlier builds left in it."""
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, tmp_path / "source" / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def test_a_wheel_holds_every_source_file(copy, tmp_path):
    sources = {f"arkfhe/{path.relative_to(copy)}" for path in copy.glob("*/**/[!.]*") if path.is_file()}
    build = f"from setuptools.build_meta import build_wheel; build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=copy, check=True)
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources
    assert "arkfhe/sim/rtl/harness.cpp" in sources


@pytest.mark.full
def test_demo_passes_from_a_wheel_in_a_path_with_a_space(copy, tmp_path, seed):
    """It needs a package index."""
    home = tmp_path / "my work"
    subprocess.run([sys.executable, "-m", "venv", home / "venv"], check=True)
    pip = [home / "venv" / "bin" / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", home, copy], check=True)
    shutil.rmtree(copy)
    subprocess.run([*pip, "install", *home.glob("*.whl")], check=True)

    command = [home / "venv" / "bin" / "arkfhe", "demo", "--json", "--out", "verilog", "--seed", str(seed)]
    report = json.loads(subprocess.check_output(command, cwd=home))
    assert report["failed"] == 0 and len(report["steps"]) == 6
    assert list(report["steps"])[-1] == "secure ring on the chip"
    assert all(step["passed"] for step in report["steps"].values())
    assert (home / "verilog" / "ark_nttu.v").exists()
