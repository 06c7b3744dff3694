"""A queue."""

from dataclasses import dataclass

from amaranth.hdl import Signal
from amaranth.lib.wiring import In, Member, Out

from .module import Circuit, Module, Ports
from .ram import Ram


@dataclass(frozen=True)
class Fifo(Module):
    """`o` is the oldest entry while `valid`, from two cycles after its push. `depth` is a power of two.

    There is no `full`: whoever pushes keeps count of the room. `pop` may be high only with `valid`.
    """

    width: int
    depth: int

    def ports(self) -> dict[str, Member]:
        return {"push": In(1), "i": In(self.width), "pop": In(1), "valid": Out(1), "o": Out(self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        bits, reading = self.depth.bit_length(), Signal()
        pushed, read = m.counter(bits, io.push, "pushed"), m.counter(bits, reading, "read")
        m.d.comb += reading.eq((pushed != read) & (io.pop | ~io.valid))
        m.d.sync += io.valid.eq(reading | (io.valid & ~io.pop))
        ram = m.place(
            Ram(self.width, self.depth),
            "ram",
            write=io.push,
            write_address=pushed[:-1],
            write_data=io.i,
            read=reading,
            read_address=read[:-1],
        )
        m.d.comb += io.o.eq(ram.read_data)
