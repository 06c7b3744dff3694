"""The ASIC target, and its two leaves: the modules that stand for cells of a library."""

from dataclasses import dataclass

FULL_ADDER, INVERTER = "ark_full_adder", "ark_inverter"


@dataclass(frozen=True)
class LeafCell:
    """A library's cell. Its `pins` are in the order of the leaf's ports."""

    name: str
    pins: tuple[str, ...]


@dataclass(frozen=True)
class Asic:
    """The target that spells out its arithmetic in gates, and gives no register an initial value.

    Attributes:
        adder: The cell behind the full adders; None leaves them to synthesis.
        inverter: The same for the inverters.
        inverting: Whether the full adder complements both outputs, as ASAP7's does.
        tree_time: How long a compressor tree may take before its register, in the units of `arith/heap.py`.
    """

    adder: LeafCell | None = None
    inverter: LeafCell | None = None
    inverting: bool = False
    tree_time: int = 800


def leaf_verilog(leaf: str, target: Asic) -> str:
    """Synthesis sees the library's cell, and a simulator its formula, so it needs no model of the cell."""
    if leaf == INVERTER:
        contract = (
            "WIDTH inverters, which give a multiplicand in both polarities. As cells, they hide from the",
            "mapper that the two are related, and it then finds the one AND-OR gate for a bit of a row.",
        )
        return _module(leaf, contract, ("a",), {"y": "~a"}, target.inverter)
    sign = "~" if target.inverting else ""
    contract = (
        f"WIDTH full adders side by side: in each bit, a + b + c = {sign}sum + 2 * {sign}carry.",
        "c is the input that arrives last. Replace this file to use another cell.",
    )
    formulas = {"sum": f"{sign}(a ^ b ^ c)", "carry": f"{sign}(a & b | c & (a | b))"}
    return _module(leaf, contract, ("a", "b", "c"), formulas, target.adder)


def _module(
    name: str,
    contract: tuple[str, ...],
    inputs: tuple[str, ...],
    outputs: dict[str, str],
    cell: LeafCell | None,
) -> str:
    ports = [f"  input [WIDTH-1:0] {port}" for port in inputs]
    ports += [f"  output [WIDTH-1:0] {port}" for port in outputs]
    body = [f"  assign {port} = {formula};" for port, formula in outputs.items()]
    if cell:
        pins = ", ".join(
            f".{pin}({port}[k])" for pin, port in zip(cell.pins, (*inputs, *outputs), strict=True)
        )
        loop = "  generate for (k = 0; k < WIDTH; k = k + 1) begin : bits"
        cells = ["  genvar k;", loop, f"    {cell.name} gate ({pins});", "  end endgenerate"]
        body = ["`ifdef SYNTHESIS", *cells, "`else", *body, "`endif"]
    head = [f"module {name} #(", "  parameter WIDTH = 1", ") (", ",\n".join(ports), ");"]
    return "\n".join([*(f"// {line}" for line in contract), *head, *body, "endmodule\n"])
