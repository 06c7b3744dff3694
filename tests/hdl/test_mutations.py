"""Faults planted in the RTL's source, one at a time. A bench must catch each."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# With words this narrow, OF-Twist's loop is shorter than a limb even at 8 lanes.
CONFIGURATION = """
[scheme]
q_bits = [18, 16, 16, 16]
p_bits = [18, 18]
dnum = 2
log_scale = 12
[machine]
word_bits = 18
macs_per_lane = 2
prime_slots = 8
base_table_entries = 128
rf_eval_limbs = 3
rf_coeff_limbs = 2
rf_noc_limbs = 6
hbm_latency = 4
"""
TWO_CLUSTERS = "lanes = 8\nclusters = 2\nscratchpad_limbs = 24"
ONE_CLUSTER = "lanes = 4\nclusters = 1\nscratchpad_limbs = 12"
# A limb is eight vectors, and packs into three rows. The seed fills four.
EXTENDED = f"""{ONE_CLUSTER}
log_degree = 5
key_generator = true
short_plaintexts = true
packed_words = true
madus = 3
scratchpad_ports = 3
rf_eval_ports = 8
rf_coeff_ports = 3
"""
ICARUS = ["--simulator", "icarus"]
BENCHES = {
    **{unit: (["sim", unit, *ICARUS], TWO_CLUSTERS) for unit in ("nttu", "bconvu", "autou", "madu", "noc")},
    "nttu, half square": (["sim", "nttu", *ICARUS], "lanes = 8\nlog_degree = 5"),
    "nttu, three rounds": (["sim", "nttu", *ICARUS], f"{ONE_CLUSTER}\nlog_degree = 5"),
    "nttu, four rounds": (["sim", "nttu", *ICARUS], f"{ONE_CLUSTER}\nlog_degree = 7"),
    "autou, long limbs": (["sim", "autou", *ICARUS], f"{ONE_CLUSTER}\nlog_degree = 5"),
    "chip, two passes": (["sim", "chip", *ICARUS], f"{ONE_CLUSTER}\nlog_degree = 5"),
    "chip": (["sim", "chip", *ICARUS], ONE_CLUSTER),
    "two clusters": (["sim", "chip", *ICARUS], TWO_CLUSTERS),
    "long wires": (["sim", "chip", *ICARUS], f"{TWO_CLUSTERS}\nread_latency = 7\nnoc_latency = 5"),
    "two channels": (["sim", "chip"], "lanes = 32\nlog_degree = 7\nscratchpad_limbs = 12"),
    "cycles": (["run", "hmult", "--on", "rtl"], ONE_CLUSTER),
    "keygen": (["sim", "keygen", *ICARUS], EXTENDED),
    "keygen, two blocks": (["sim", "keygen", *ICARUS], "lanes = 16\nlog_degree = 6\nkey_generator = true"),
    "spreading": (["sim", "autou", *ICARUS], f"{TWO_CLUSTERS}\nshort_plaintexts = true"),
    "extended": (["sim", "chip", *ICARUS], EXTENDED),
}

FAULTS = [
    ("nttu", "nttu/weighting.py", "io.i > io.threshold", "io.i >= io.threshold"),
    ("nttu", "nttu/twist.py", "m.enabled_by(io.step)", "m.enabled_by(io.step | 1)"),
    ("nttu", "nttu/twist.py", "term < progressions", "term < progressions - 1"),
    ("nttu", "nttu/transform.py", "valid[age], table[age]", "valid[age], table[age + 1]"),
    ("nttu", "nttu/transpose.py", "Mux(column[-1], 0, bank", "Mux(0, 0, bank"),
    ("nttu", "nttu/transpose.py", "reading, limb = Signal()", "reading, limb = Signal(reset_less=True)"),
    ("nttu", "nttu/unit.py", 'm.register(io.i_offset, "offset")', "io.i_offset"),
    ("nttu", "arith/modular.py", "Mux(value[-1], q, 0)", "Mux(value[-2], q, 0)"),
    ("nttu, half square", "nttu/unit.py", "vector if points == len(lanes) else", "vector if points else"),
    ("nttu, half square", "nttu/transform.py", "* run + lane % run", "* run"),
    ("nttu, three rounds", "nttu/unit.py", "Mux(last, pause, waiting", "Mux(last, pause - 1, waiting"),
    ("nttu, three rounds", "nttu/unit.py", "turned.limb.round == rounds.stop", "turned.limb.round != 0"),
    ("nttu, four rounds", "nttu/twist.py", "(between_steps == 0)", "(between_steps >= 0)"),
    ("nttu, three rounds", "nttu/twist.py", "limb, rounds, rounds.index)", "limb, rounds, lambda _: 0)"),
    ("nttu, three rounds", "nttu/transpose.py", "len(low)), column[-1])", "len(low)), 0)"),
    ("nttu, four rounds", "nttu/transpose.py", "Cat(done, rest, low", "Cat(rest, done, low"),
    ("nttu, four rounds", "nttu/unit.py", "returning.limb.round < rounds.stop", "returning.limb.round != 0"),
    ("nttu, four rounds", "nttu/unit.py", "stream.valid & ~finishing", "stream.valid"),
    ("nttu, four rounds", "nttu/transform.py", "stage + 1 == self.tap", "stage == self.tap"),
    ("autou, long limbs", "autou.py", "target[row_bits:]", "target[bits:]"),
    ("chip, two passes", "cluster/sequencers.py", "io.o_valid & row.all()", "io.o_valid & (row == 0)"),
    ("bconvu", "bconvu/feeder.py", "burst.last & draining.any()", "burst.last & 0"),
    ("bconvu", "bconvu/feeder.py", "io.o_valid | inside_strip", "io.o_valid"),
    ("bconvu", "bconvu/unit.py", "burst.base + burst.term", "burst.base"),
    ("bconvu", "bconvu/unit.py", "mac < burst.outputs", "mac <= burst.outputs"),
    ("autou", "autou.py", "h * row + h[1:]", "h * row"),
    ("autou", "autou.py", "strides[stage]", "strides[0]"),
    ("madu", "madu.py", "with m.If(io.valid):", "with m.If(1):"),
    ("madu", "madu.py", "io.i_valid & ~io.i_partial", "io.i_valid"),
    (
        "madu",
        "arith/modular.py",
        "Mux(less[-1], value[:-1], less[:-1])",
        "Mux(value[-1], less[:-1], value[:-1])",
    ),
    ("noc", "noc.py", "phase ^ cluster", "phase"),
    ("noc", "noc.py", '"valid", reset=True', '"valid", reset=False'),
    ("chip", "cluster/sequencers.py", "Mux(first, addend, Addend.PREVIOUS)", "addend"),
    ("chip", "cluster/sequencers.py", "Mux(decoded.is_(isa.Lift), i.offset, 0)", "i.offset[:1]"),
    ("chip", "cluster/sequencers.py", "Mux(is_move, 0, table.first)", "0"),
    ("chip", "cluster/memories.py", "operand_read(machine) - 1", "operand_read(machine)"),
    ("two clusters", "cluster/sequencers.py", "count[offset_bits:] ^ io.cluster", "count[offset_bits:]"),
    ("two clusters", "cluster/sequencers.py", "decoded.as_(kinds[0]).cluster == io.cluster", "1"),
    ("chip", "chip/issue.py", "(since >= decoded.delay)", "(since + 3 >= decoded.delay)"),
    ("chip", "chip/issue.py", "outstanding > decoded.as_(isa.Wait).outstanding", "outstanding > 8"),
    ("chip", "chip/issue.py", "(checking & ~legal) | starved", "starved"),
    ("chip", "chip/issue.py", "(checking & ~legal) | starved", "checking & ~legal"),
    ("chip", "chip/channel.py", "bus.arvalid & bus.arready", "bus.arvalid"),
    ("chip", "chip/channel.py", "bus.rresp[1]", "bus.rresp[0]"),
    ("chip", "chip/channel.py", "bus.bresp[1]", "bus.bresp[0]"),
    ("chip", "chip/channel.py", "bus.rready.eq(1)", "bus.rready.eq(bus.rvalid)"),
    (
        "chip",
        "chip/channel.py",
        "return unasked.any()",
        "return unasked.any() & ~m.register(asked | bus.awvalid, 'x')",
    ),
    ("chip", "chip/registers.py", "bus.awready.eq(writing)", "bus.awready.eq(writing & bus.awvalid)"),
    ("chip", "chip/fetch.py", "axi.INSTRUCTIONS", "axi.DATA"),
    ("chip", "cluster/memories.py", "load=load, i=chosen", "load=1, i=chosen"),
    ("nttu", "nttu/transpose.py", "reading & ~corner if bypassed else reading", "~corner & reading"),
    ("nttu", "nttu/transpose.py", "bypassed = in_place and", "bypassed = False and"),
    ("long wires", "cluster/memories.py", "data, out)", "data, out - 1)"),
    ("long wires", "noc.py", "phase ^ cluster), there", "phase ^ cluster), 1"),
    ("two channels", "chip/dma.py", 'each("valid").all()', 'each("valid").any()'),
    ("two channels", "chip/dma.py", 'each("answered").all()', 'each("answered").any()'),
    ("chip", "chip/fetch.py", "io.take | ~io.running", "io.take"),
    ("chip", "chip/registers.py", "Mux(io.start, 0, counter + step)", "counter + step"),
    ("cycles", "chip/issue.py", "(since >= decoded.delay)", "(since > decoded.delay)"),
    ("keygen", "keygen.py", "^ ~b[y + (x + 1) % 5]", "^ b[y + (x + 1) % 5]"),
    ("keygen", "keygen.py", "m.delay(run[0], _STAGES,", "m.delay(run[0], _STAGES - 1,"),
    ("keygen", "keygen.py", "Delay(word, _STAGES - 1)", "Delay(word, _STAGES)"),
    ("keygen", "keygen.py", "io.load_valid & (io.load_address == row)", "(io.load_address == row)"),
    ("keygen", "keygen.py", '"valid", reset=True)', '"valid")'),
    ("keygen, two blocks", "keygen.py", "Const(first, machine.log_lanes)", "Const(0, machine.log_lanes)"),
    ("spreading", "autou.py", "flip | up", "flip | down"),
    ("spreading", "autou.py", "io.i_lane[bit], wait,", "io.i_lane[bit], wait - 1,"),
    ("extended", "cluster/sequencers.py", "(spread.part << spread.log_width)", "spread.part"),
    ("extended", "cluster/sequencers.py", "Mux(is_spread, 1, i.inverse_element)", "i.inverse_element[:]"),
    ("extended", "cluster/sequencers.py", '_hold(m, start, "stream", i.stream)', "i.stream"),
    ("extended", "cluster/sequencers.py", "m.wire(address - first,", "m.wire(address - first + 1,"),
    ("extended", "chip/issue.py", "[isa.Generate] * self.machine.key_generator", "[]"),
    ("extended", "cluster/sequencers.py", "operand[: len(port.port)]", "operand[: isa.PORT_BITS]"),
    ("extended", "cluster/unit.py", "madu=index", "madu=index % 2"),
    ("extended", "cluster/memories.py", "for port in machine.ports[memory]", "for port in isa.PORTS[memory]"),
    ("extended", "chip/packing.py", "Mux(io.row.all(), 0, spare - word)", "spare - word"),
    ("extended", "chip/packing.py", "Mux(io.flush, 0, io.i)", "io.i[:]"),
    ("extended", "chip/packing.py", "Mux(io.filled.any(), waiting, 0)", "waiting"),
    ("extended", "chip/packing.py", "io.reserve.eq(step & full)", "io.reserve.eq(step)"),
    ("extended", "chip/dma.py", "take.eq(valid & ~blocked)", "take.eq(valid)"),
    ("extended", "chip/dma.py", "i.address * limb_units(machine)", "i.address * 1"),
    ("extended", "chip/channel.py", "Mux(step & last, 0, count + step)", "count + step"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault[1]}: {fault[2]}")
def test_fault_still_has_its_place(fault):
    assert fault[2] in (ROOT / "hdl" / fault[1]).read_text()


def run_bench(name, folder, seed, fault=None):
    """On a copy of `hdl`, which comes before the installed one."""
    hdl = shutil.copytree(
        ROOT / "hdl", folder / "arkfhe" / "hdl", ignore=shutil.ignore_patterns("__pycache__")
    )
    if fault:
        path, right, wrong = fault
        (hdl / path).write_text((hdl / path).read_text().replace(right, wrong))
    words, shape = BENCHES[name]
    (folder / "machine.toml").write_text(CONFIGURATION + shape)
    command = [
        sys.executable,
        "-m",
        "arkfhe.cli",
        *words,
        "--config=machine.toml",
        f"--seed={seed}",
        "--json",
    ]
    env = {**os.environ, "COCOTB_MAX_FAILURES": "1"}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.stdout, done.stderr
    print(json.loads(done.stdout))
    return done.returncode


needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")


@needs_icarus
@pytest.mark.full
@pytest.mark.parametrize("bench", BENCHES)
def test_bench_passes_without_a_fault(bench, tmp_path, seed):
    assert run_bench(bench, tmp_path, seed) == 0


@needs_icarus
@pytest.mark.full
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault[1]}: {fault[3]}")
def test_fault_is_caught(fault, tmp_path, seed):
    assert run_bench(fault[0], tmp_path, seed, fault[1:]) == 1
