import shutil

import pytest

from arkfhe.synth.asic.libraries import load_library
from arkfhe.synth.asic.mapping import elaborate, map_to_cells
from arkfhe.synth.asic.netlist import to_verilog
from arkfhe.synth.tools import run_yosys


@pytest.fixture(scope="session")
def library():
    return load_library()


@pytest.fixture(scope="session")
def asap7(shared):
    return sorted((shared / "asap7").glob("*.lib.gz"))


@pytest.fixture
def opensta():
    if not shutil.which("sta"):
        pytest.skip("OpenSTA is not installed")


@pytest.fixture
def icarus():
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")


@pytest.fixture
def gate_level(tmp_path):
    """Maps Verilog modules into one structural module. The library is left in tmp_path/cells.lib."""

    def mapped(modules, top, library, name):
        return to_verilog(map_to_cells(tmp_path, elaborate(tmp_path, modules, top, library), library), name)

    return mapped


@pytest.fixture
def cell_models(tmp_path):
    """The cells of the last mapping as Verilog, by Yosys's own reading of their Liberty functions."""

    def models():
        script = (
            "read_liberty cells.lib; opt_clean -purge; setundef -zero -init; write_verilog -noattr models.v"
        )
        run_yosys(tmp_path, "models", script)
        return (tmp_path / "models.v").read_text()

    return models


def _toy_cell(name, area, inputs, outputs, extra=""):
    def arcs(sources, kind):
        tables = "".join(
            f'{table} (by_load) {{ values ("0.1, 0.2", \\\n "0.5, 0.6"); }}\n'
            for table in ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
        )
        return f'timing () {{ related_pin : "{" ".join(sources)}"; timing_type : {kind}; {tables} }}'

    setup = 'rise_constraint (scalar) { values ("0.05"); } fall_constraint (scalar) { values ("0.05"); }'
    checks = {"D": f'timing () {{ related_pin : "CK"; timing_type : setup_rising; {setup} }}'}
    timing = arcs(["CK"], "rising_edge") if extra else arcs(inputs, "combinational")
    pins = [f"pin ({p}) {{ direction : input; capacitance : 0.002; {checks.get(p, '')} }}" for p in inputs]
    pins += [f'pin ({p}) {{ direction : output; function : "{f}"; {timing} }}' for p, f in outputs.items()]
    return f'cell ("{name}") {{ area : {area}; {extra}\n' + "\n".join(pins) + "\n}\n"


@pytest.fixture
def toy_liberty(tmp_path):
    """Writes a library that is all that ASAP7 is not: ns and pF, load as the first axis, no inverting
    flip-flop or adder, and names that are no identifiers. `without` leaves cells out. With `reset`, the
    flip-flop has one, as all of IHP's SG13G2 do."""
    state = 'ff (S, SN) { clocked_on : "CK"; next_state : "D"; }'
    cells = {
        "inverter": _toy_cell("not; [exit 1]", 1, "A", {"Y": "A'"}),
        "buffer": _toy_cell("buf $x", 2, "A", {"Y": "A"}),
        "nand": _toy_cell("nand2", 2, "AB", {"Y": "!(A B)"}),
        "adder": _toy_cell("adder", 9, "ABC", {"CO": "A&B | C&(A|B)", "S": "A^B^C"}),
        "flip-flop": _toy_cell("flop", 8, ["D", "CK"], {"Q": "S", "QN": "SN"}, state),
    }

    clearing = state.replace("}", 'clear : "RN\'"; }')

    def write(without=(), reset=False):
        if reset:
            cells["flip-flop"] = _toy_cell("flop", 8, ["D", "RN", "CK"], {"Q": "S", "QN": "SN"}, clearing)
        path = tmp_path / "a toy [library].lib"
        path.write_text(
            '/* A toy. */ library (toy) { time_unit : "1ns"; capacitive_load_unit (1, pf);\n'
            "lu_table_template (by_load) { variable_1 : total_output_net_capacitance;\n"
            'variable_2 : input_net_transition; index_1 ("0.001, 0.021"); index_2 ("0.1, 1.1"); }\n'
            + "".join(text for kind, text in cells.items() if kind not in without)
            + "}\n"
        )
        return path

    return write
