"""Mapped netlists against the Verilog they came from, and against the golden model."""

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.hdl import emit
from arkfhe.hdl.ram import Ram
from arkfhe.sim.benches.run import simulate
from arkfhe.sim.rtl import simulators
from arkfhe.synth.asic.libraries import load_library
from arkfhe.synth.tools import run_yosys

# What control logic leaves to Yosys.
OPERATORS = """
module rtl(input [36:0] a, b, input [3:0] c, d, output [37:0] sum, difference, output [7:0] product,
           output [1:0] order);
  assign sum = a + b, difference = a - b, product = c * d;
  assign order = {a[8:0] < b[6:0], $signed(c) >= $signed(d)};
endmodule
"""

REGISTERS = """
module rtl(input clk, input enable, input [2:0] a, b, c, d, output reg [8:0] sum, output reg [4:0] held,
           output reg [2:0] late);
  reg [5:0] product; reg [2:0] early, middle;
  wire [5:0] other = c * d;
  always @(posedge clk) begin
    product <= a * b; sum <= product + {c, d};
    if (enable) held <= other[5:1];
    early <= a; middle <= early; late <= middle;
  end
endmodule
"""


@pytest.fixture(params=["ASAP7", "toy", "toy with a reset"])
def any_library(request, library, toy_liberty):
    return (
        library if request.param == "ASAP7" else load_library([toy_liberty(reset="reset" in request.param)])
    )


@pytest.fixture
def prove(tmp_path, gate_level):
    """Has Yosys prove, by SAT, that `rtl` and its mapping agree. It fails with a ToolError if they do not."""

    def proof(rtl, library, options=""):
        gates = gate_level([rtl], "rtl", library, "gates")
        (tmp_path / "both.v").write_text(rtl + gates)
        script = "read_liberty cells.lib; read_verilog both.v; proc; async2sync; "
        script += "miter -equiv -flatten rtl gates miter; "
        run_yosys(tmp_path, "proof", f"{script} sat -timeout 60 -verify -prove trigger 0 {options} miter")
        assert "no model found: SUCCESS" in (tmp_path / "proof.log").read_text()
        return gates

    return proof


def test_operators_are_proved_equivalent(prove, library):
    prove(OPERATORS, library)


def test_registers_are_proved_equivalent(prove, any_library):
    """From any state, once the pipeline has filled and the enabled register has been written."""
    gates = prove(REGISTERS, any_library, "-seq 5 -prove-skip 3 -set-at 1 in_enable 1")
    assert gates.count(f" {any_library.flip_flop.name} ") == 6 + 7 + 5 + 3 * 3


@pytest.mark.full
@pytest.mark.parametrize("unit", ["nttu", "bconvu", "madu"])
def test_gate_level_unit_matches_the_golden_model(
    unit, library, icarus, gate_level, cell_models, monkeypatch, seed
):
    """The unit's own bench, with every module that has no children replaced by its mapped cells."""

    def mapped_sources(top):
        files = emit.sources(top)
        for module in emit.instance_counts(top):
            if not isinstance(module, Ram) and not emit.convert(module).children:
                texts = emit.sources(module, library.target).values()
                files[f"{module.name}.v"] = gate_level(texts, module.name, library, module.name)
        return files | {"cells.v": cell_models()}

    word_bits = 10
    monkeypatch.setattr(simulators, "sources", mapped_sources)
    scheme = {"q_bits": [word_bits, word_bits - 1], "dnum": 2, "log_scale": word_bits - 4}
    machine = {"lanes": 4, "clusters": 1, "macs_per_lane": 2, "word_bits": word_bits, "prime_slots": 6}
    outcomes = simulate(
        derive("gates", {"scheme": scheme, "machine": machine}), [unit], seed=seed, simulator="icarus"
    )
    assert outcomes and [outcome for outcome in outcomes if outcome.failure] == []
