"""The manual against the code."""

import re
import runpy
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.cli.main import COMMANDS
from arkfhe.hdl import generate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_derived_tables_are_current():
    for path, text in runpy.run_path(str(ROOT / "scripts" / "update_manual.py"))["current_pages"]().items():
        assert path.read_text() == text, "run scripts/update_manual.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_command_is_described():
    text = (ROOT / "docs" / "commands.md").read_text()
    assert [name for name in COMMANDS if f"| `{name}" not in text] == []


def test_examples_import_only_public_names():
    for path in (*PAGES, *(ROOT / "examples").glob("*.py")):
        for package, names in re.findall(r"^from (arkfhe\S*) import (.*)", path.read_text(), re.MULTILINE):
            assert package.count(".") == 1 and {*names.split(", ")} <= {*import_module(package).__all__}, path


def python_examples():
    """Those that stand alone. The one that synthesizes takes minutes."""
    for page in PAGES:
        for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
            if "print(" in code:
                marks = [pytest.mark.full] * ("arkfhe.synth" in code)
                yield pytest.param(code, marks=marks, id=page.name)


@pytest.mark.parametrize("code", list(python_examples()))
def test_python_example_runs(code, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "False" not in printed
    assert "True" in printed or "bit_exact" not in code


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
def test_verilog_example(tmp_path):
    files = generate(preset("tiny").machine, ["autou"], tmp_path)["files"]
    subprocess.run(
        ["iverilog", "-o", "bench", ROOT / "examples" / "use_autou.v", *files], cwd=tmp_path, check=True
    )
    assert "64 of 64 words are right" in subprocess.check_output(["vvp", "bench"], cwd=tmp_path, text=True)
