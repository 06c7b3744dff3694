"""Mapped netlists against the Verilog they came from, and against the golden model."""

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.hdl import emit
from arkfhe.hdl.ram import Ram
from arkfhe.sim.benches.run import simulate
from arkfhe.sim.rtl import simulators
from arkfhe.synth.asic import lowering
from arkfhe.synth.asic.libraries import load_library
from arkfhe.synth.tools import run_yosys

# Each gets inputs of its own, so that none is shared with another.
OPERATORS = {
    "even and odd factors": ("[10:0]", "a[3:0] * b[6:0]"),
    "truncated product": ("[5:0]", "a[4:0] * b[4:0]"),
    "signed product": ("[6:0]", "$signed(a[2:0]) * $signed(b[3:0])"),
    "constant factor": ("[13:0]", "a[6:0] * 7'd107"),
    "shifted product subtracted": (
        "[11:0]",
        "$signed(c[7:0]) - $signed({1'b0, {6'd0 + a[2:0] * b[2:0]}, 2'b0})",
    ),
    "two products": ("[7:0]", "a[2:0] * b[2:0] + a[5:3] * b[5:3]"),
    "sum that wraps": ("[8:0]", "{a[3:0] + b[3:0]} + c[7:0]"),
    "difference that wraps": ("[8:0]", "{a[3:0] - b[3:0]} + c[7:0]"),
    "product that wraps": ("[8:0]", "{a[3:0] * b[3:0]} + c[7:0]"),
    "nested signs": ("[7:0]", "-(a[5:0] - (b[5:0] - c[5:0]))"),
    "wide sum": ("[37:0]", "a + b"),
    "wide difference": ("[37:0]", "a - b"),
    "comparisons": ("[3:0]", "{a[8:0] < b[6:0], a > c, $signed(a[4:0]) <= $signed(b[6:0]), b[3:0] >= 5}"),
}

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


@pytest.fixture(params=["ASAP7", "toy"])
def any_library(request, library, toy_liberty):
    return library if request.param == "ASAP7" else load_library([toy_liberty()])


@pytest.fixture
def prove(tmp_path, gate_level):
    """Has Yosys prove, by SAT, that `rtl` and its mapping agree. It fails with a ToolError if they do not."""

    def proof(rtl, library, options=""):
        gates = gate_level([rtl], "rtl", library, "gates")
        (tmp_path / "both.v").write_text(rtl + gates)
        script = "read_liberty cells.lib; read_verilog both.v; proc; miter -equiv -flatten rtl gates miter; "
        run_yosys(tmp_path, "proof", f"{script} sat -verify -prove trigger 0 {options} miter")
        assert "no model found: SUCCESS" in (tmp_path / "proof.log").read_text()
        return gates

    return proof


def test_operators_are_proved_equivalent(prove, any_library):
    ports, body = [], []
    for k, (bits, expression) in enumerate(OPERATORS.values()):
        ports.append(f"input [36:0] a{k}, b{k}, c{k}, output {bits} y{k}")
        body.append(f"if (1) begin wire [36:0] a = a{k}, b = b{k}, c = c{k}; assign y{k} = {expression}; end")
    gates = prove(f"module rtl({', '.join(ports)});\n" + "\n".join(body) + "\nendmodule\n", any_library)
    assert any_library.full_adder.cell.name in gates


def test_retimed_registers_are_proved_equivalent(prove, any_library, monkeypatch):
    """From any state, once the pipeline has filled and the enabled register has been written."""
    monkeypatch.setattr(lowering, "_MAX_ONE_CYCLE_BITS", 2)
    gates = prove(REGISTERS, any_library, "-seq 5 -prove-skip 3 -set-at 1 in_enable 1")
    plain_registers = 6 + 9 + 5 + 3 * 3
    assert gates.count(f" {any_library.flip_flop.name} ") > plain_registers


@pytest.mark.full
@pytest.mark.parametrize("unit", ["nttu", "bconvu", "madu"])
def test_gate_level_unit_matches_the_golden_model(
    unit, library, icarus, gate_level, cell_models, monkeypatch, seed
):
    """The unit's own bench, with every module that has no children replaced by its mapped cells."""

    def mapped_sources(top):
        files = emit.sources(top)
        for module in emit.instance_counts(top):
            if not isinstance(module, Ram) and not (verilog := emit.convert(module)).children:
                files[f"{module.name}.v"] = gate_level([verilog.text], module.name, library, module.name)
        return files | {"cells.v": cell_models()}

    word_bits = 10
    monkeypatch.setattr(lowering, "_MAX_ONE_CYCLE_BITS", word_bits // 2)
    monkeypatch.setattr(simulators, "sources", mapped_sources)
    scheme = {"q_bits": [word_bits, word_bits - 1], "dnum": 2, "log_scale": word_bits - 4}
    machine = {"lanes": 4, "clusters": 1, "macs_per_lane": 2, "word_bits": word_bits, "prime_slots": 6}
    outcomes = simulate(
        derive("gates", {"scheme": scheme, "machine": machine}), [unit], seed=seed, simulator="icarus"
    )
    assert outcomes and [outcome for outcome in outcomes if outcome.failure] == []
