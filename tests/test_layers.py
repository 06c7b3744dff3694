"""Which folder may import which."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "golden": set(),
    "arch": {"golden"},
    "workloads": {"golden"},
    "compiler": {"arch", "golden"},
    "hdl": {"arch"},
    "sim": {"golden", "arch", "workloads", "compiler", "hdl"},
    "synth": {"hdl", "arch"},
}


def imported_folders(path):
    package = ("arkfhe", *path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            names = [(*base, *filter(None, (node.module or "").split(".")), a.name) for a in node.names]
        elif isinstance(node, ast.Import):
            names = [tuple(alias.name.split(".")) for alias in node.names]
        else:
            continue
        yield from (name[1] for name in names if name[0] == "arkfhe")


@pytest.mark.parametrize("folder", [folder for folder in MAY_IMPORT if (ROOT / folder).is_dir()])
def test_folder_imports_only_what_is_below_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        assert set(imported_folders(path)) <= MAY_IMPORT[folder] | {folder}, path


def test_software_layers_do_not_need_amaranth():
    code = (
        "from arkfhe import arch, golden, workloads; from arkfhe.sim import compile_program, model_program; "
        "import sys; print('amaranth' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
