"""The integer multiplier."""

from dataclasses import dataclass
from typing import Any

from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ..module import Circuit, Module, Ports


def product(m: Circuit, a: Any, b: Any) -> Any:
    """a·b, `latency.PRODUCT` cycles later."""
    return m.delay(a * b, latency.PRODUCT, "product")


@dataclass(frozen=True)
class Product(Module):
    """o = a·b, in a double word."""

    width: int

    def ports(self) -> dict[str, Member]:
        return {"a": In(self.width), "b": In(self.width), "o": Out(2 * self.width)}

    def build(self, m: Circuit, io: Ports) -> None:
        m.d.comb += io.o.eq(product(m, io.a, io.b))
