"""What the functional units have in common."""

import re
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Signal
from amaranth.lib.wiring import In, Member

from ..arch.machine import Machine
from .module import Circuit, Module


@dataclass(frozen=True)
class Unit(Module):
    """A module with a stream in (`i_*`) and a stream out (`o_*`).

    An input counts in each cycle with `i_valid` high, and `i_ready` too where the unit has one. The
    output is never held back: whoever takes it must do so in the cycle that `o_valid` is high.
    """

    machine: Machine

    @property
    @abstractmethod
    def latency(self) -> int:
        """Cycles from the first input to the first output, for the shortest job."""

    @property
    def vector_bits(self) -> int:
        return self.machine.lanes * self.machine.word_bits

    @property
    def fields(self) -> dict[str, Member]:
        """The inputs of the stream, apart from its vectors."""
        return {
            name: member
            for name, member in self.members.items()
            if member.flow == In and name.startswith("i_") and not re.fullmatch(r"i_(data\d*|[abc])", name)
        }


def modulus_history(m: Circuit, q: Any, words: int, name: str = "q", *, wait: int = 0) -> Any:
    """The `q` port of an arithmetic module: `q` as it was `wait` to wait + words − 1 cycles ago.

    It is one shift register, which a simulator copies to each lane far sooner than it joins separate words.
    """
    if not wait:
        return m.wire(Cat(q, modulus_history(m, q, words - 1, name, wait=1)), f"{name}_and_history")
    history = Signal(words * len(q), name=f"{name}_history", reset_less=True)
    m.d.sync += history.eq(Cat(m.delay(q, wait - 1, f"{name}_early"), history))
    return history
