"""Modules: circuits that are emitted once and placed many times.

Amaranth does not share identical submodules, and an NTTU holds 2,048 butterflies. So a `Module` is a
frozen value that describes one module of Verilog, and its parent places it with an `Instance`.
"""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from operator import or_
from types import SimpleNamespace
from typing import Any, ClassVar, Literal

from amaranth.hdl import ClockSignal, Const, Instance, Mux, ResetSignal, Shape, Signal, Value
from amaranth.hdl import Module as AmaranthModule
from amaranth.lib.wiring import In, Member

from .leaves import Asic

Ports = SimpleNamespace
"""A module's signals, by port name."""

MOST_CELL_BITS = 1 << 16
"""What Amaranth allows the outputs of one instance together. Four vectors of 256 lanes can fill that."""

FURTHER_OUTPUT = "further_output_of_"
"""With an instance's name, the type of a cell that holds one of its outputs until `emit` joins them."""


@dataclass(frozen=True)
class Module(ABC):
    """One Verilog module. Besides its `ports` it has `clk` and the synchronous reset `rst`."""

    in_simulation: ClassVar[Literal["inline", "shared", "library"] | None] = None
    """How a simulator is best built of many instances: each as part of its parent, all with one piece of
    code, or from a library that is compiled once. A library's outputs should come straight from registers."""

    @abstractmethod
    def ports(self) -> dict[str, Member]: ...

    @abstractmethod
    def build(self, m: "Circuit", io: Ports) -> None: ...

    @cached_property
    def members(self) -> dict[str, Member]:
        return self.ports()

    @cached_property
    def name(self) -> str:
        """The module's name: the class, then the initial and the value of each integer field.

        A range counts as its start, unless that is 0.
        """
        words = re.findall("[A-Z][a-z]*", type(self).__name__)
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        values = ((name, (v.start or None) if isinstance(v, range) else v) for name, v in values)
        sizes = [f"{name[0]}{value:d}" for name, value in values if isinstance(value, int)]
        return "_".join(["ark", *words, *sizes]).lower()

    def bit_slice(self) -> "tuple[Module, int] | None":
        """A narrower module and a count, if this one is that many of it side by side."""
        return None

    def instance(self, connections: dict[str, Any]) -> Instance:
        return Instance(self.name, i_clk=ClockSignal(), i_rst=ResetSignal(), **connections)


def port_bits(member: Member) -> int:
    return Shape.cast(member.shape).width


class Circuit:
    """An Amaranth `Module` under construction, which counts the modules placed in it.

    `asic` is the target, or None for simulators and FPGAs.
    """

    def __init__(self, asic: Asic | None = None) -> None:
        self.asic = asic
        self.enable: Value | None = None
        self.leaves: set[str] = set()
        self.body = body = AmaranthModule()
        self.d, self.If, self.Elif, self.Else = body.d, body.If, body.Elif, body.Else
        self.Switch, self.Case = body.Switch, body.Case
        self.placed: Counter[Module] = Counter()

    def place(self, module: Module, name: str, /, **inputs: Any) -> Ports:
        """Add an instance of `module` with the given inputs; returns its outputs."""
        connections, outputs = {}, {}
        for port, member in module.members.items():
            if member.flow == In:
                value, bits = inputs.pop(port), port_bits(member)
                value = Const(value, bits) if isinstance(value, int) else Value.cast(value)
                if len(value) != bits:
                    raise ValueError(f"{module.name}.{port} has {bits} bits, not {len(value)}")
                connections[f"i_{port}"] = value
            else:
                outputs[port] = Signal(member.shape, name=f"{name}_{port}")
                connections[f"o_{port}"] = Value.cast(outputs[port])
        if inputs:
            raise ValueError(f"{module.name} has no input {', '.join(inputs)}")
        self.body.submodules[name] = self._child(module, name, connections)
        self.placed[module] += 1
        return Ports(**outputs)

    def _child(self, module: Module, name: str, connections: dict[str, Value]) -> Any:
        outputs = {port: value for port, value in connections.items() if port.startswith("o_")}
        if sum(map(len, outputs.values())) > MOST_CELL_BITS:
            for port in outputs:
                self.body.submodules += Instance(FURTHER_OUTPUT + name, **{port: connections.pop(port)})
        return module.instance(connections)

    def place_leaf(self, leaf: str, name: str, outputs: Iterable[str], **inputs: Value) -> list[Signal]:
        """Add one of `leaves.py`, as wide as its inputs; returns these `outputs`."""
        (width,) = set(map(len, inputs.values()))
        results = {port: Signal(width, name=f"{name}_{port}") for port in outputs}
        ports = {f"i_{port}": value for port, value in inputs.items()}
        ports |= {f"o_{port}": signal for port, signal in results.items()}
        self.body.submodules[name] = Instance(leaf, p_WIDTH=width, **ports)
        self.leaves.add(leaf)
        return list(results.values())

    @contextmanager
    def enabled_by(self, enable: Value) -> Iterator[None]:
        """A `register` made inside moves only with `enable`. Unlike `If`, this puts no gate on the wires."""
        self.enable = enable
        yield
        self.enable = None

    def wire(self, value: Any, name: str, shape: Any = None) -> Any:
        """`value` under a name, so that it is emitted once however often it is used."""
        signal = Signal(value.shape() if shape is None else shape, name=name)
        self.d.comb += signal.eq(value)
        return signal

    def register(self, value: Any, name: str, shape: Any = None, *, reset: bool = False) -> Any:
        """`value` one cycle later. Only control asks for a `reset`."""
        signal = Signal(value.shape() if shape is None else shape, name=name, reset_less=not reset)
        self.d.sync += signal.eq(value if self.enable is None else Mux(self.enable, value, signal))
        return signal

    def history(self, value: Any, cycles: int, name: str, *, reset: bool = False) -> list[Any]:
        """`value` as it was 0, 1, ... `cycles` cycles ago."""
        taps = [value]
        for age in range(1, cycles + 1):
            taps.append(self.register(taps[-1], f"{name}_{age}", reset=reset))
        return taps

    def delay(self, value: Any, cycles: int, name: str, *, reset: bool = False) -> Any:
        return self.history(value, cycles, name, reset=reset)[-1]

    def counter(self, bits: int, step: Any, name: str) -> Any:
        """Counts the cycles in which `step` is high since reset, modulo 2^bits."""
        if not bits:
            return Const(0, 0)
        count = Signal(bits, name=name)
        self.d.sync += count.eq(count + step)
        return count


def words(vector: Any, width: int) -> list[Any]:
    """The words of a vector; lane 0 is the least significant."""
    return [vector[start : start + width] for start in range(0, len(vector), width)]


def slice_width(width: int, widest: int) -> int:
    """`width`, halved until it is at most `widest` or is odd."""
    while width > widest and width % 2 == 0:
        width //= 2
    return width


def any_of(values: Iterable[Any]) -> Any:
    """The bitwise OR, which is 0 for no values."""
    return reduce(or_, values, Const(0))


def select(index: Any, choices: Iterable[Any]) -> Any:
    """choices[index] as a tree of two-way multiplexers. An index past the end picks some choice."""
    level = list(choices)
    for bit in index:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [Mux(bit, high, low) for low, high in pairs] + level[len(level) & ~1 :]
    return level[0]
