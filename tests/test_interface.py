"""The public interface is what docs/python.md says: no name more, no name less, and the same arguments."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
SECTIONS = dict(re.findall(r"^## `?([\w.]+)`?\n(.*?)(?=^## |\Z)", PAGE, re.MULTILINE | re.DOTALL))
PACKAGES = [name for name in SECTIONS if name != "Results"]
HOMES = {
    "arch.binary": "Symbol",
    "golden.checks.ops": "Check",
    "golden.ckks.counting": "Tally",
    "golden.ring.polynomial": "Polynomial",
    "golden.ckks.security": "Security",
    "golden.checks.trial": "Trial",
    "golden.formats.vectors": "Vectors",
    "sim.benches.case": "Outcome",
    "sim.timing.breakdown": "LineTime OpTime",
    "sim.timing.caveats": "Refresh",
    "sim.timing.excerpts": "Modelled",
    "sim.host.execute": "Result",
    "sim.timing.model": "Timing Work",
    "sim.studies.reproduce": "Reproduction Section Row",
    "sim.studies.sweep": "Point",
    "synth.asic.area": "Estimate UnitEstimate Component",
    "synth.fpga.bitstream": "Build",
}
RESULTS = {name: module for module, names in HOMES.items() for name in names.split()}


def rows(section):
    return re.findall(r"^\| (.*?) \|(.*?)\|.*\|$", SECTIONS[section], re.MULTILINE)[2:]


def entries(cell):
    """(name, arguments), the latter in their brackets or empty."""
    return re.findall(r"`(\w+)(\(.*?\))?`", cell)


def arguments_of(function):
    """In the page's notation."""
    parameters = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "")


def assert_takes(function, promised):
    """It may take more than is promised, as long as that comes last and has a default."""
    pattern = re.escape(promised[:-1]) + r"((, )?(\*|\w+=))*\)"
    assert re.fullmatch(pattern, arguments_of(function)), f"{function} no longer takes {promised}"


def assert_has(kind, cell):
    for name, promised in entries(cell):
        if promised:
            assert_takes(getattr(kind, name), promised)
        elif not hasattr(kind, name) and name not in inspect.get_annotations(kind):
            assert re.search(rf"\bself\.{name}\b[^=\n]* = ", inspect.getsource(kind)), f"{kind} has no {name}"


@pytest.mark.parametrize("package", PACKAGES)
def test_package_is_as_promised(package):
    module = import_module(package)
    assert sorted(name for names, _ in rows(package) for name, _ in entries(names)) == sorted(module.__all__)
    for names, members in rows(package):
        for name, promised in entries(names):
            public = getattr(module, name)
            if promised:
                assert_takes(public, promised)
            assert_has(public, members)


def test_results_are_as_promised():
    assert len(PACKAGES) == 6 and {name for name, _ in rows("Results")} == RESULTS.keys()
    for name, members in rows("Results"):
        assert_has(getattr(import_module(f"arkfhe.{RESULTS[name]}"), name), members)
