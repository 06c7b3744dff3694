import re
from dataclasses import dataclass

import pytest
from amaranth.hdl import Cat
from amaranth.lib.wiring import In, Out

from arkfhe.arch.machine import Machine
from arkfhe.hdl.basic import Select
from arkfhe.hdl.catalogue import unit_named
from arkfhe.hdl.emit import sources
from arkfhe.hdl.module import Module
from arkfhe.hdl.ram import RAM_MODULE, Ram
from arkfhe.synth.asic.cells import Library
from arkfhe.synth.asic.liberty import read_bytes
from arkfhe.synth.asic.libraries import _cells_of
from arkfhe.synth.asic.synthesis import synthesize, synthesize_flat
from arkfhe.synth.asic.technology import RAM_ACCESS_PS
from arkfhe.synth.tools import run_opensta, run_yosys

CHOICE = Select(8, 2, registered=False)


@dataclass(frozen=True)
class Grid(Module):
    """A register that feeds `rows` chains of `depth` combinational children."""

    rows: int
    depth: int

    def ports(self):
        return {"i": In(8), "other": In(8), "index": In(self.depth), "o": Out(8 * self.rows)}

    def build(self, m, io):
        start, ends = m.register(io.i, "start"), []
        for row in range(self.rows):
            word = start
            for k in range(self.depth):
                word = m.place(CHOICE, f"choice{row}_{k}", index=io.index[k], i0=word, i1=io.other).o
            ends.append(word)
        m.d.comb += io.o.eq(Cat(ends))


@dataclass(frozen=True)
class Memory(Module):
    def ports(self):
        return Ram(8, 5).members

    def build(self, m, io):
        inputs = {port: signal for port, signal in vars(io).items() if port != "read_data"}
        m.d.comb += io.read_data.eq(m.place(Ram(8, 5), "ram", **inputs).read_data)


@dataclass(frozen=True)
class Sliced(Select):
    def bit_slice(self):
        return CHOICE, self.width // CHOICE.width


def one(module, library):
    return synthesize([module], library, print)[module]


def flat(module, library, folder):
    modules = [text for name, text in sources(module, library.target).items() if name != f"{RAM_MODULE}.v"]
    return synthesize_flat(module, modules, library, folder)


def test_paths_add_up_across_modules(library, opensta):
    step = one(CHOICE, library).interface.to_outputs["i0", "o"].max()
    short, long = (one(Grid(1, depth), library).interface.to_outputs["clk", "o"].max() for depth in (1, 6))
    assert step > 0 and long - short == pytest.approx(5 * step)


def test_fan_out_costs_area_and_time(library, opensta):
    narrow, wide = one(Grid(1, 1), library), one(Grid(64, 1), library)
    assert wide.size.tree_area > 17 * library.buffers[0].area + narrow.size.tree_area
    choices = 63 * one(CHOICE, library).size.cell_area
    assert wide.size.cell_area - wide.size.tree_area == pytest.approx(
        narrow.size.cell_area - narrow.size.tree_area + choices
    )
    assert wide.critical_path(library) > narrow.critical_path(library) + library.slew
    assert max(loads.max() for loads in wide.interface.loads.values()) <= library.load


def test_ram_is_counted_in_bits_and_timed(library):
    memory = one(Memory(), library)
    assert (memory.size.ram_bits, memory.size.cell_area) == (40, 0)
    assert memory.critical_path(library) > RAM_ACCESS_PS


def test_a_bit_slice_is_multiplied(library):
    narrow, wide = one(CHOICE, library), one(Sliced(800, 2, False), library)
    assert wide.size.cell_area == pytest.approx(100 * narrow.size.cell_area)
    assert wide.interface.loads["index"] == pytest.approx(100 * narrow.interface.loads["index"])
    assert list(wide.interface.loads["i0"]) == [narrow.interface.loads["i0"].max()] * 800


@pytest.mark.parametrize(
    ("unit", "word_bits"),
    [("madu", 10), *(pytest.param(unit, 24, marks=pytest.mark.full) for unit in ("nttu", "bconvu", "madu"))],
)
def test_summed_modules_agree_with_a_flat_synthesis(unit, word_bits, library, opensta, tmp_path):
    top = unit_named(unit, Machine(lanes=4, word_bits=word_bits, clusters=1, macs_per_lane=2))
    summed, whole = one(top, library), flat(top, library, tmp_path)
    print(
        summed.size.cell_area / whole.size.cell_area,
        summed.critical_path(library) / whole.critical_path(library),
    )
    assert summed.size.cell_area == pytest.approx(whole.size.cell_area, rel=0.1)
    assert summed.critical_path(library) == pytest.approx(whole.critical_path(library), rel=0.1)


def test_the_tools_agree_on_the_original_liberty_files(asap7, opensta, tmp_path):
    """Yosys's count of the area, and OpenSTA's timing with the files as they came, which have no wires."""
    library = Library("ASAP7", (cell for path in asap7 for cell in _cells_of(path)), wire=0)
    result = flat(unit_named("autou", Machine(lanes=4, word_bits=8, clusters=1)), library, tmp_path)
    run_yosys(
        tmp_path,
        "stat",
        "read_liberty -lib cells.lib; read_verilog logic.v; tee -o area stat -liberty cells.lib",
    )
    assert float(re.search(r"Chip area.*: (\S+)", (tmp_path / "area").read_text())[1]) == pytest.approx(
        result.size.cell_area - result.size.tree_area
    )
    for number, path in enumerate(asap7):
        (tmp_path / f"original{number}.lib").write_bytes(read_bytes(path))
    originals = "\n".join(f"read_liberty original{number}.lib" for number in range(len(asap7)))
    script = (tmp_path / "timing.tcl").read_text().replace("read_liberty cells.lib", originals)
    ours, theirs = (
        max(map(float, re.findall(r"^path clk \S+ (\S+)$", log, re.MULTILINE)))
        for log in ((tmp_path / "timing.log").read_text(), run_opensta(tmp_path, script))
    )
    assert ours == pytest.approx(theirs, rel=0.01)
