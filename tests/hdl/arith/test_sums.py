"""The ASIC target's Verilog against the generic target's, proved by SAT at small widths."""

import re
from dataclasses import dataclass

import pytest
from amaranth.hdl import Cat
from amaranth.lib.wiring import In, Out

from arkfhe.arch import latency
from arkfhe.arch.machine import COLUMNS
from arkfhe.hdl.arith.barrett import BarrettMultiplier
from arkfhe.hdl.arith.montgomery import MontgomeryReducer
from arkfhe.hdl.arith.product import Product
from arkfhe.hdl.arith.sums import add
from arkfhe.hdl.bconvu.lane import Mac
from arkfhe.hdl.emit import sources, translate
from arkfhe.hdl.leaves import Asic
from arkfhe.hdl.madu import MaduLane
from arkfhe.hdl.module import Module
from arkfhe.hdl.nttu.transform import Butterfly
from arkfhe.hdl.nttu.twist import TwistGenerator
from arkfhe.synth.tools import run_yosys

TARGETS = {
    "plain adders": Asic(),
    "inverting adders, and trees that the registers cut short": Asic(inverting=True, tree_time=280),
}


@dataclass(frozen=True)
class Adders(Module):
    """A sum and a difference of each of these `widths`."""

    widths: tuple[int, ...]

    def ports(self):
        return {"a": In(max(self.widths)), "b": In(max(self.widths)), "o": Out(sum(self.widths) * 2)}

    def build(self, m, io):
        results = (
            add(m, io.a[:width], io.b[:width], width, f"sum{width}_{sign}", negative=sign)
            for width in self.widths
            for sign in (False, True)
        )
        m.d.comb += io.o.eq(Cat(results))


def held(cycles, *ports):
    return " ".join(f"-set-at {cycle + 1} in_{port} 1" for cycle in range(cycles) for port in ports)


# The module, the cycles after which its outputs no longer depend on the first state, the cycles that are then
# proved, and the inputs that flush it. One cycle proves all for a module without a loop.
QUICK = [
    (Adders((1, 2, 3, 4, 7, 12)), 0, 1, ""),
    (Product(5), latency.PRODUCT, 1, ""),
    (MontgomeryReducer(5, 2, 3), 3, 1, ""),
    (Butterfly(5, 1), 2, 1, ""),
]
SLOW = [
    (Adders((17, 62, 127)), 0, 1, ""),
    (Product(6), latency.PRODUCT, 1, ""),
    (Product(7), latency.PRODUCT, 1, ""),
    (MontgomeryReducer(6, 3, 5), 3, 1, ""),
    (Butterfly(9, 1), 2, 1, ""),
    (BarrettMultiplier(3), latency.BARRETT, 1, ""),
    (Mac(3, 1), COLUMNS + 1, COLUMNS + 1, held(COLUMNS + 1, "restart")),
    (MaduLane(3), 8, 2, "-set-at 8 in_valid 1 -set-at 8 in_accumulate 0"),
    (TwistGenerator(4, 2), 7, 4, held(7, "step", "restart")),
]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("proofs", [QUICK, pytest.param(SLOW, marks=pytest.mark.full)], ids=["quick", "slow"])
def test_both_targets_are_proved_to_agree_on_any_inputs(proofs, target, tmp_path):
    """The ASIC target starts in any state."""
    script = []
    for each in (None, TARGETS[target]):
        translate([module for module, *_ in proofs], each)
    for number, (module, flushed, proved, inputs) in enumerate(proofs):
        generic, asic = ("".join(sources(module, each).values()) for each in (None, TARGETS[target]))
        assert not re.search(r"^ *assign .* [-+*] ", asic, re.MULTILINE)
        (tmp_path / f"{number}.v").write_text(generic + asic.replace("ark_", "gates_"))
        cycles = f"-seq {flushed + proved} -prove-skip {flushed}"
        script += [
            f"design -reset; read_verilog {number}.v; hierarchy; proc",
            f"miter -equiv -flatten {module.name} {module.name.replace('ark_', 'gates_')} miter",
            "hierarchy -top miter; opt_expr; opt_merge; opt_clean",
            f"sat -timeout 200 -verify -prove trigger 0 {cycles} {inputs}",
        ]
    run_yosys(tmp_path, "proof", "\n".join(script))
    assert (tmp_path / "proof.log").read_text().count("no model found: SUCCESS") == len(proofs)
