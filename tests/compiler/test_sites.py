"""Each instruction leads back to its phase, its HE op and its line."""

import inspect
from pathlib import Path

from arkfhe.arch import isa
from arkfhe.arch.configs.presets import preset
from arkfhe.base.source import Line, current_line, on_behalf_of
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.workloads import load_program

PROGRAM = """\
def turn(he, x):
    return he.rotate(x, 1)

def program(he):
    x = he.input("x", [1.0, 2.0])
    y = he.add(x, x)
    he.output("y", turn(he, y))
"""


def test_instructions_lead_to_the_innermost_line_of_the_program(tmp_path):
    (path := tmp_path / "mine.py").write_text(PROGRAM)
    compiled = compile_for_run(load_program(path), preset("tiny"))
    found = {}
    for (_, i), index in zip(compiled.binary.instructions, compiled.site_indices, strict=True):
        found.setdefault(type(i), set()).add(compiled.sites[index][1:])
    added, turned, stored = (Line(str(path), number) for number in (6, 2, 7))
    assert found[isa.Auto] == found[isa.Bconv] == {("hrot", turned)}
    assert found[isa.Madd] == {("hadd", added), ("hrot", turned)}
    assert found[isa.Table] == {("set-up", None)}
    assert ("output", stored) in found[isa.Store]


def test_bootstrapping_leads_to_its_line_in_a_built_in_program():
    program = load_program("bootstrap")
    compiled = compile_for_run(program, preset("small"))
    binary, sites = compiled.binary, [compiled.sites[index] for index in compiled.site_indices]
    assert [site.phase for site in sites] == [binary.phase_names[phase] for phase in binary.phases]
    assert all(site.op for site in sites)
    ((file, number),) = {site.line for site in sites if site.phase != "program"}
    assert file == inspect.getsourcefile(program.function)
    assert "he.bootstrap(" in Path(file).read_text().splitlines()[number - 1]


def test_a_stated_line_wins_while_it_is_stated():
    for line in (Line("other.py", 3), None):
        with on_behalf_of(line):
            assert current_line() == line
    assert current_line().file == __file__
