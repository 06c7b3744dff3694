import json

import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError, ToolError
from arkfhe.hdl.fpga.system import System
from arkfhe.synth.fpga import bitstream
from arkfhe.synth.fpga.multipliers import multiplier_commands
from arkfhe.synth.fpga.nextpnr import run_trellis

PRODUCTS = """
module products(input [17:0] a, b, output [35:0] x, y, z);
  assign x = a * b, y = a[4:0] * b, z = a[2:0] * b;
endmodule
"""


@pytest.mark.parametrize(
    ("spelling", "board"),
    [
        ("ULX3S_85F", "ulx3s-85f"),
        ("ulx3s-85", "ulx3s-85f"),
        ("ecpix-5-85f", "ecpix5-85f"),
        ("ECPIX-5 85F", "ecpix5-85f"),
    ],
)
def test_a_board_has_many_spellings(spelling, board):
    assert bitstream.board_named(spelling) == board


def test_the_narrowest_products_are_the_first_to_go_into_logic():
    for available, narrowest in ((3, 2), (2, 4), (1, 6)):
        assert f"MINWIDTH={narrowest} " in multiplier_commands({"p.v": PRODUCTS}, "products", available)
    with pytest.raises(InputError, match="needs 1 multipliers and may have 0"):
        multiplier_commands({"p.v": PRODUCTS}, "products", 0)


def test_a_design_that_overflows_the_device_is_named():
    bitstream._check_room("Info: \t        TRELLIS_COMB:   83640/  83640   100%")
    with pytest.raises(InputError, match="needs 90123 luts and the device has 83640"):
        bitstream._check_room("Info: \t        TRELLIS_COMB:   90123/  83640   107%")


@pytest.mark.parametrize(
    ("board", "device", "pin"), [("ulx3s-85f", "--85k", "M1"), ("ecpix5-85f", "--um5g-85k", "R26")]
)
def test_each_board_gets_its_device_and_pins(board, device, pin, monkeypatch):
    monkeypatch.setattr(bitstream, "sources", lambda _: {})
    monkeypatch.setattr(bitstream, "multiplier_commands", lambda *_: "")
    files = bitstream._plan(board, System(preset("fpga").machine))
    assert device in json.loads(files["build_top.json"])["commands"][1]
    assert f'"uart_0__rx__io" SITE "{pin}"' in files["top.lpf"]


def test_a_failing_tool_is_an_error_with_its_log(tmp_path):
    with pytest.raises(ToolError, match=r"ecppack failed .*ecppack\.log"):
        run_trellis(["ecppack", "--input", "absent.config"], tmp_path)
    assert (tmp_path / "ecppack.log").read_text()
