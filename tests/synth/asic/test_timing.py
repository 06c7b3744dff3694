import pytest

from arkfhe.synth.asic.liberty import write_liberty
from arkfhe.synth.asic.netlist import Netlist, Node
from arkfhe.synth.asic.timing import NO_PATH, time_cells


def test_each_start_is_timed_to_each_end(library, opensta, tmp_path):
    """An input that reaches a flip-flop, two joined outputs through an inverter, and a third directly."""
    inverter, flip_flop = library.inverters[0], library.flip_flop
    nodes = [
        Node(inverter.name, {"A": [3]}, {"Y": [5]}),
        Node(flip_flop.name, {"CLK": [2], "D": [4]}, {"QN": [6]}),
    ]
    (tmp_path / "cells.lib").write_text(write_liberty(library.cells.values()))
    netlist = Netlist({"clk": [2], "a": [3], "b": [4]}, {"o": [5, 5, 4, 6, 0]}, nodes)
    interface = time_cells(tmp_path, netlist, library)

    inverted = pytest.approx(inverter.delay(library.slew, 2 * library.load), rel=0.01)
    launched = pytest.approx(flip_flop.delay(library.slew, library.load), rel=0.01)
    assert {start: list(times) for (start, _), times in interface.to_outputs.items()} == {
        "a": [inverted, inverted, NO_PATH, NO_PATH, NO_PATH],
        "b": [NO_PATH, NO_PATH, 0, NO_PATH, NO_PATH],
        "clk": [NO_PATH, NO_PATH, NO_PATH, launched, NO_PATH],
    }
    assert interface.to_registers == {"b": pytest.approx(flip_flop.setup(library.slew), rel=0.01)}
    assert interface.loads["b"] == pytest.approx(flip_flop.inputs["D"] + library.load)
