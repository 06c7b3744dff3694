"""Which folder, and which room inside it, may import which."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MOST_MODULES = 16
MAY_IMPORT = {
    "base": "",
    "golden": "base",
    "arch": "base golden",
    "frontend": "base golden",
    "workloads": "base golden frontend",
    "compiler": "base golden arch",
    "hdl": "base arch",
    "sim": "base golden arch frontend workloads compiler hdl",
    "synth": "base arch hdl",
    "cli": "base golden arch frontend workloads compiler hdl sim synth",
}

# A room imports only those before it. It is a folder or a module; `*` is the modules that are not named.
ROOMS = {
    "golden": "ring ckks circuits formats context clients checks",
    "arch": "* configs",
    "compiler": "graph derived recorder interleave order setup schedule warm pipeline",
    "hdl": "* arith autou keygen madu noc nttu bconvu cluster chip fpga catalogue export",
    "sim": "fitting hazards timing images emulator rtl host benches studies",
    "synth": "tools asic fpga",
    "cli": "reports options commands *",
}


def modules(folder):
    return sorted((ROOT / folder).rglob("*.py"))


def imports(path):
    """Each imported name as a path, such as ("golden", "ring", "primes", "find_primes")."""
    package = ("arkfhe", *path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            names = [(*base, *filter(None, (node.module or "").split(".")), a.name) for a in node.names]
        elif isinstance(node, ast.Import):
            names = [tuple(alias.name.split(".")) for alias in node.names]
        else:
            continue
        yield from (name[1:] for name in names if name[0] == "arkfhe")


def rank(folder, name):
    rooms = ROOMS[folder].split()
    room = "*" if name not in rooms and (ROOT / folder / f"{name}.py").exists() else name
    assert room in rooms, f"{folder}/{name} is in no room"
    return rooms.index(room)


def test_every_folder_has_a_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == MAY_IMPORT.keys()
    assert {path.parents[1].name for path in ROOT.glob("[!.]*/*/__init__.py")} == ROOMS.keys()


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folder_imports_only_what_is_below_it(folder):
    for path in modules(folder):
        assert {name[0] for name in imports(path)} <= {folder, *MAY_IMPORT[folder].split()}, path


@pytest.mark.parametrize("folder", ROOMS)
def test_room_imports_only_those_before_it(folder):
    for path in set(modules(folder)) - {ROOT / folder / "__init__.py"}:
        own = rank(folder, path.relative_to(ROOT / folder).with_suffix("").parts[0])
        for name in imports(path):
            assert name[0] != folder or rank(folder, name[1]) <= own, f"{path} imports {'.'.join(name)}"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_rooms_are_small_and_everything_states_its_job(folder):
    for path in modules(folder):
        assert ast.get_docstring(ast.parse(path.read_text())), path
        assert (path.parent / "__init__.py").exists(), path
        assert len(list(path.parent.glob("*.py"))) <= MOST_MODULES, path.parent


def test_software_layers_do_not_need_amaranth():
    code = (
        "from arkfhe import arch, golden, workloads; from arkfhe.sim import compile_program, model_program; "
        "import sys; print('amaranth' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
