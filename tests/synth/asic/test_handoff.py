"""The ASIC target's folder, under tools that know nothing of this project."""

import re
import shutil
import subprocess

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.machine import Machine
from arkfhe.base.errors import InputError
from arkfhe.cli.main import main
from arkfhe.hdl import generate
from arkfhe.sim.benches.material import Material
from arkfhe.sim.benches.run import BENCHES
from arkfhe.synth import estimate, generate_asic
from arkfhe.synth.asic.handoff import COMMAND

LEAST = Machine(lanes=4, word_bits=8, clusters=1, macs_per_lane=1)


@pytest.fixture
def stock(opensta, tmp_path):
    """The area in µm² and the slack in ps that the scripts print."""
    if not shutil.which("yosys"):
        pytest.skip("Yosys is not installed")

    def run(machine, unit, **options):
        out = tmp_path / "a folder [with] $paces"
        generate_asic(machine, [unit], out, **options)
        printed = subprocess.check_output(COMMAND, shell=True, cwd=out, text=True, timeout=550)
        assert not re.search(r"^(Error|Warning)", printed, re.MULTILINE)
        area = re.findall(r"Chip area for top module .*: (\S+)", printed)[-1]
        return float(area), float(re.search(r"^worst slack (\S+)", printed, re.MULTILINE)[1])

    return run


def test_the_scripts_agree_with_the_estimate_and_time_the_ram(stock):
    area, slack = stock(LEAST, "bconvu", prefix="my_")
    ours = estimate(LEAST, ["bconvu"]).units["bconvu"]
    assert area == pytest.approx(1e6 * ours.cell_area_mm2, rel=0.2)
    assert 1000 - slack == pytest.approx(ours.critical_path_ps, rel=0.2) and 0 < slack < 500


def test_a_library_whose_flip_flops_all_have_a_reset_has_it_tied_off(stock, toy_liberty, tmp_path):
    liberty = [toy_liberty(reset=True)]
    area, _ = stock(LEAST, "noc", liberty=liberty)
    assert area == pytest.approx(
        1e6 * estimate(LEAST, ["noc"], liberty=liberty).units["noc"].cell_area_mm2, rel=0.2
    )
    netlist = next(tmp_path.glob("*/netlist.vg")).read_text()
    assert netlist.count(".RN(1'b1)") == netlist.count(" flop ") > 0


@pytest.mark.full
@pytest.mark.parametrize("unit", ["madu", "nttu", "bconvu"])
def test_stock_tools_meet_the_clock_at_the_papers_width(unit, stock, asap7):
    """The reducers take a digit of log_degree + 1 bits a cycle, so a smaller ring would be easier."""
    machine = Machine(lanes=4, word_bits=61, clusters=1, log_degree=16)
    area, slack = stock(machine, unit, liberty=asap7)
    ours = estimate(machine, [unit], liberty=asap7).units[unit]
    print(f"stock: {area:.0f} µm², {1000 - slack:.0f} ps; ours: {ours}")
    assert slack >= 0 and area == pytest.approx(1e6 * ours.cell_area_mm2, rel=0.2)


def test_the_asic_target_has_no_initial_value_and_no_product(tmp_path):
    def text(write, folder):
        files = write(LEAST, ["madu"], folder)["files"]
        return "".join((folder / name).read_text() for name in files)

    for pattern in (r"^ *reg .*=", r"^ *assign .* \* \D"):
        assert re.search(pattern, text(generate, tmp_path / "generic"), re.MULTILINE)
        assert not re.search(rf"{pattern}|^ *initial", text(generate_asic, tmp_path / "asic"), re.MULTILINE)


def test_a_users_script_is_not_replaced(tmp_path):
    generate_asic(LEAST, ["noc"], tmp_path / "twice")
    generate_asic(LEAST, ["noc"], tmp_path / "twice")
    (tmp_path / "synth.ys").write_text("mine")
    with pytest.raises(InputError, match=r"synth\.ys exists"):
        generate_asic(LEAST, ["noc"], tmp_path)
    assert (tmp_path / "synth.ys").read_text() == "mine" and not (tmp_path / "ark_noc.v").exists()


def test_a_library_without_the_asic_target_is_refused(tmp_path, capsys):
    assert main(["generate", "noc", "--preset", "tiny", "--out", str(tmp_path), "--dont-use", "FA*"]) == 2
    assert "add --target asic" in capsys.readouterr().err


_BENCH = """
module bench;
  reg clk = 0, rst = 1;
  {declarations}
  {top} unit ({connections});
  integer cycle = 0;
  reg taken;
  task tick; begin
    #1 taken = {ready};
    if (!rst && o_valid !== 0) $display("%0d %h %h", cycle, o_valid, o_data);
    clk = 1;
    #1 clk = 0; cycle = cycle + 1;
  end endtask
  initial begin
    tick; rst = 0;
    {steps}
    i_valid = 0; repeat ({drain}) tick;
  end
endmodule
"""


def replay(folder, unit, case):
    """(cycle, valid, data) of each output under Icarus, after one cycle of reset. An X is a ValueError."""
    ports = {name: port for name, port in unit["ports"].items() if name not in ("clk", "rst")}

    def drive(beat):
        return " ".join(f"{port} = {ports[port]['bits']}'h{value:x};" for port, value in beat.items())

    steps = [f"{drive(beat)} load_valid = 1; tick; load_valid = 0;" for beat in case.loads]
    steps += ["tick; cycle = 0; i_valid = 1;"]
    steps += [f"{drive(beat)} tick; while (!taken) tick;" for beat in case.inputs]
    declarations = (
        f"reg [{port['bits'] - 1}:0] {name} = 0;"
        if port["direction"] == "input"
        else f"wire [{port['bits'] - 1}:0] {name};"
        for name, port in ports.items()
    )
    bench = _BENCH.format(
        declarations=" ".join(declarations),
        top=unit["top"],
        connections=", ".join(f".{name}({name})" for name in unit["ports"]),
        ready="i_ready" if "i_ready" in ports else 1,
        steps="\n".join(steps),
        drain=case.latency + case.span - len(case.inputs) + 2,
    )
    (folder / "bench.v").write_text(bench)
    subprocess.run(["iverilog", "-y", ".", "bench.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True, timeout=550).splitlines()
    return [(int(cycle), int(valid, 16), int(data, 16)) for cycle, valid, data in map(str.split, lines)]


@pytest.mark.parametrize("word_bits", [10, pytest.param(61, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", ["madu", "nttu", "bconvu"])
def test_both_targets_give_the_golden_bits_in_the_same_cycles(name, word_bits, icarus, tmp_path, seed):
    """Every register of the ASIC target starts as X."""
    scheme = {"q_bits": [word_bits, word_bits - 1], "dnum": 2, "log_scale": word_bits - 4}
    machine = {"lanes": 4, "clusters": 1, "macs_per_lane": 2, "word_bits": word_bits, "prime_slots": 6}
    config = derive("four lanes", {"scheme": scheme, "machine": machine})
    case, seen = next(iter(BENCHES[name].cases(Material(config, seed, None)))), []
    for write in (generate, generate_asic):
        folder = tmp_path / write.__name__
        seen.append(replay(folder, write(config.machine, [name], folder)["units"][name], case))
    assert seen[0] == seen[1] and seen[1][0][0] == case.latency
    assert [data for *_, data in seen[1]] == [beat["o_data"] for beat in case.outputs]
