"""The one RAM wrapper. An SRAM macro replaces the module `ark_ram`."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import ClockSignal, Instance
from amaranth.lib.wiring import In, Member, Out

from .module import Circuit, Module, Ports

RAM_MODULE = "ark_ram"

# Written by hand because Amaranth's memories carry an initial value for every row.
RAM_VERILOG = f"""\
// One write port and one read port. read_data changes only in the cycle after a read. Rows have no
// initial value. The design never reads a row while it is being written: this model then gives X, or noise
// under Verilator, and a macro may give anything.
// SINGLE_PORT promises that the two addresses are equal, and that read and write never coincide.
module {RAM_MODULE} #(
  parameter WIDTH = 1,
  parameter DEPTH = 2,
  parameter ADDRESS_BITS = 1,
  parameter SINGLE_PORT = 0
) (
  input clk,
  input write,
  input [ADDRESS_BITS-1:0] write_address,
  input [WIDTH-1:0] write_data,
  input read,
  input [ADDRESS_BITS-1:0] read_address,
  output reg [WIDTH-1:0] read_data
);
  reg [WIDTH-1:0] rows [0:DEPTH-1];
  initial read_data = 0;
  always @(posedge clk) begin
    if (read) read_data <= rows[read_address];
    if (SINGLE_PORT == 0 && read && write && read_address == write_address)
`ifdef VERILATOR
      read_data <= {{WIDTH{{$random < 0}}}} ^ write_data ^ rows[read_address];
`else
      read_data <= {{WIDTH{{1'bx}}}};
`endif
    if (write) rows[write_address] <= write_data;
  end
endmodule
"""


@dataclass(frozen=True)
class Ram(Module):
    """`depth` rows of `width` bits, read one cycle after the address. See `RAM_VERILOG`."""

    width: int
    depth: int
    single_port: bool = False

    @property
    def address_bits(self) -> int:
        return max(1, (self.depth - 1).bit_length())

    def ports(self) -> dict[str, Member]:
        return {
            "write": In(1),
            "write_address": In(self.address_bits),
            "write_data": In(self.width),
            "read": In(1),
            "read_address": In(self.address_bits),
            "read_data": Out(self.width),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        raise TypeError(f"{RAM_MODULE} is written in Verilog")

    def instance(self, connections: dict[str, Any]) -> Instance:
        return Instance(
            RAM_MODULE,
            p_WIDTH=self.width,
            p_DEPTH=self.depth,
            p_ADDRESS_BITS=self.address_bits,
            p_SINGLE_PORT=int(self.single_port),
            i_clk=ClockSignal(),
            **connections,
        )
