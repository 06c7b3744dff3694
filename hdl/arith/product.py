"""The integer multiplier."""

from dataclasses import dataclass

from amaranth.hdl import Value
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..module import Circuit, Module, Ports
from .sums import new_sum


def product(m: Circuit, a: Value, b: Value) -> Value:
    """a·b, `latency.PRODUCT` cycles later."""
    total = new_sum(m, len(a) + len(b), "product")
    total.add_product(a, b)
    return total.result(latency.PRODUCT)


@dataclass(frozen=True)
class Product(Module):
    """o = a·b in a double word, `latency.PRODUCT` cycles later."""

    width: int

    def ports(self) -> dict[str, Member]:
        return {"a": In(self.width), "b": In(self.width), "o": Out(2 * self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        m.d.comb += io.o.eq(product(m, io.a, io.b))
