"""The package as a user gets it."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = SETUPTOOLS["package-dir"].values()


def test_every_source_file_is_packaged():
    paths = [path for folder in FOLDERS for path in (ROOT / folder).rglob("[!.]*.*")]
    sources = [path for path in paths if "__pycache__" not in path.parts]
    assert len(sources) > 100
    for path in sources:
        package = ".".join(("arkfhe", *path.relative_to(ROOT).parts[:-1]))
        assert package in SETUPTOOLS["packages"], path
        assert path.suffix == ".py" or path.name in SETUPTOOLS["package-data"].get(package, ()), path


@pytest.mark.full
def test_demo_passes_from_a_wheel_in_a_path_with_a_space(tmp_path, seed):
    """It needs a package index."""
    copy, home = tmp_path / "source", tmp_path / "my work"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    subprocess.run([sys.executable, "-m", "venv", home / "venv"], check=True)
    pip = [home / "venv" / "bin" / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", home, copy], check=True)
    shutil.rmtree(copy)
    subprocess.run([*pip, "install", *home.glob("*.whl")], check=True)

    command = [home / "venv" / "bin" / "arkfhe", "demo", "--json", "--seed", str(seed)]
    report = json.loads(subprocess.check_output(command, cwd=home))
    assert report["passed"] > 0 and report["failed"] == 0
