"""Synthesis of a hierarchy of modules: each distinct module once, cached by content."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import astuple, dataclass, replace
from operator import add, sub
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.lib.wiring import Out

from ...base.cache import cached_build, source_digest
from ...base.processors import available_threads
from ...base.progress import Progress
from ...hdl.emit import VerilogModule, children_of, convert, translate
from ...hdl.leaves import Asic
from ...hdl.module import Module, port_bits
from ...hdl.ram import RAM_MODULE, Ram
from ..tools import find_opensta, tool_versions
from .cells import Library
from .hierarchy import Part, Wiring, cut, join
from .liberty import write_liberty
from .mapping import LOGIC, cell_area, elaborate, map_to_cells
from .netlist import CLOCK
from .stand_ins import stand_in
from .technology import RAM_ACCESS_PS, RAM_SETUP_PS, RAM_UM2_PER_BIT, TWO_PORT_RAM_UM2_PER_BIT
from .timing import Interface, input_loads, time_cells

_RTL = ("hdl/**/*.py", "arch/**/*.py")
_MAPPING = "buffering cells hierarchy mapping netlist registers synthesis timing"
_RESULT = "result.pickle"


@dataclass(frozen=True)
class Size:
    """Areas are in µm². `cell_area` includes the `tree_area` of the buffers between modules."""

    cell_area: float = 0.0
    tree_area: float = 0.0
    ram_bits: int = 0
    ram_area: float = 0.0

    def __add__(self, other: "Size") -> "Size":
        return Size(*map(add, astuple(self), astuple(other)))

    def __sub__(self, other: "Size") -> "Size":
        return Size(*map(sub, astuple(self), astuple(other)))

    def __rmul__(self, copies: int) -> "Size":
        return Size(*(copies * value for value in astuple(self)))


@dataclass(frozen=True)
class Synthesized:
    """A module with everything in it."""

    size: Size
    interface: Interface
    slowest: str
    """The innermost module that holds all of the longest path between two registers."""

    def critical_path(self, library: Library) -> float:
        """The shortest clock period, with a flip-flop outside each port. Needs OpenSTA to have run."""
        flip_flop, interface = library.flip_flop, self.interface
        launch, setup = flip_flop.delay(library.slew, library.load), flip_flop.setup(library.slew)
        paths = list(interface.to_registers.items())
        paths += [(start, times.max() + setup) for (start, _), times in interface.to_outputs.items()]
        return float(max(length + launch * (start != CLOCK) for start, length in paths))


@dataclass(frozen=True)
class _Logic:
    """A module without its children."""

    area: float
    interface: Interface
    wiring: Wiring


def _cached(kind: str, key: Iterable[str], compute: Callable[[Path], Any]) -> Path:
    def build(folder: Path) -> None:
        (folder / _RESULT).write_bytes(pickle.dumps(compute(folder)))

    return cached_build(kind, key, build)


def _load(folder: Path) -> Any:
    return pickle.loads((folder / _RESULT).read_bytes())


def synthesize(tops: Sequence[Module], library: Library, progress: Progress) -> dict[Module, Synthesized]:
    """`tops` and the modules in them, RAMs apart. Without OpenSTA, the interfaces hold loads but no paths."""
    pool = ThreadPoolExecutor(min(available_threads(), 8))
    try:
        run = _Run(library, pool, progress)
        for top in tops:
            run.start(top)
        for top in tops:
            run.finish(top)
        return run.results
    finally:
        pool.shutdown(cancel_futures=True)


def synthesize_flat(top: Module, texts: Iterable[str], library: Library, folder: Path) -> Synthesized:
    """`top` in one piece, from the Verilog `texts` of its modules. A check on `synthesize`; ignores RAM."""
    logic = _map_logic(folder, texts, top.name, [Ram(1, 1)], library)
    interface, trees = _join(logic, {}, library)
    return Synthesized(Size(logic.area + trees, trees), interface, top.name)


class _Run:
    """Emits Verilog in the calling thread, since Amaranth is not thread-safe, and maps it in `pool`."""

    def __init__(self, library: Library, pool: ThreadPoolExecutor, progress: Progress) -> None:
        self.library, self.pool, self.progress = library, pool, progress
        self.versions = tool_versions()
        sources = source_digest(*(f"synth/asic/{name}.py" for name in _MAPPING.split()))
        self.flow = [self.versions, sources, write_liberty(library.cells.values())]
        self.started: dict[Module, tuple[Counter[Module], Future[Path]]] = {}
        self.results: dict[Module, Synthesized] = {}
        self.digests: dict[Module, str] = {}

    def start(self, module: Module) -> None:
        if isinstance(module, Ram) or module in self.started:
            return
        if (other := stand_in(module)[0]) != module:
            self.start(other)
            return
        target = self.library.target
        key = [self.versions, source_digest(*_RTL), repr(module), repr(target)]
        verilog: VerilogModule = _load(_cached("verilog", key, lambda _: _emit(module, target)))
        texts = [verilog.text, *verilog.leaves.values()]

        def map_in(folder: Path) -> _Logic:
            self.progress(f"synthesizing {verilog.name}")
            return _map_logic(folder, texts, verilog.name, verilog.children, self.library)

        mapping = self.pool.submit(_cached, "cells", [*self.flow, *texts], map_in)
        self.started[module] = verilog.children, mapping
        for child in verilog.children:
            self.start(child)

    def finish(self, module: Module) -> Synthesized:
        if module in self.results:
            return self.results[module]
        other, copies = stand_in(module)
        if other != module:
            result = self.finish(other) if copies == 1 else _widen(self.finish(other), module, other, copies)
            self.digests[module] = f"{self.digests[other]} times {copies}"
        else:
            children, mapping = self.started[module]
            inner = {child: self.finish(child) for child in children if not isinstance(child, Ram)}
            key = [mapping.result().name, source_digest("synth/asic/technology.py")]
            key += [f"{self.digests.get(child, child)} {copies}" for child, copies in children.items()]
            folder = _cached(
                "modules",
                key,
                lambda _: _assemble(module, _load(mapping.result()), children, inner, self.library),
            )
            result, self.digests[module] = _load(folder), folder.name
        self.results[module] = result
        return result


def _emit(module: Module, target: Asic) -> VerilogModule:
    # The modules below it are most likely wanted next.
    family = [module]
    for parent in family:
        below = dict.fromkeys(stand_in(child)[0] for child in children_of(parent, target))
        family += [child for child in below if child not in family]
    translate(family, target)
    verilog = convert(module, target)
    # Fresh copies of the children leave their cached ports out of the pickle.
    return replace(verilog, children=Counter({replace(child): n for child, n in verilog.children.items()}))


def _map_logic(
    folder: Path, texts: Iterable[str], top: str, children: Iterable[Module], library: Library
) -> _Logic:
    outputs = {
        RAM_MODULE if isinstance(child, Ram) else child.name: [
            port for port, member in child.members.items() if member.flow == Out
        ]
        for child in children
    }
    words, wiring = cut(elaborate(folder, texts, top, library), outputs)
    if not words.nodes:
        return _Logic(0.0, Interface(), wiring)
    cells = map_to_cells(folder, words, library)
    timed = find_opensta() is not None
    interface = time_cells(folder, cells, library) if timed else Interface(input_loads(cells, library))
    return _Logic(cell_area(cells, library), interface, wiring)


def _ram_interface(part: Part, library: Library) -> Interface:
    return Interface(
        {port: np.full(len(nets), library.load / 2) for port, nets in part.inputs.items()},
        dict.fromkeys(part.inputs, RAM_SETUP_PS),
        {(CLOCK, port): np.full(len(nets), RAM_ACCESS_PS) for port, nets in part.outputs.items()},
    )


def _join(logic: _Logic, children: dict[str, Interface], library: Library) -> tuple[Interface, float]:
    known = children | {LOGIC: logic.interface}
    interfaces = [
        _ram_interface(part, library) if part.module == RAM_MODULE else known[part.module]
        for part in logic.wiring.parts
    ]
    return join(logic.wiring, interfaces, library)


def _assemble(
    module: Module,
    logic: _Logic,
    children: Counter[Module],
    inner: dict[Module, Synthesized],
    library: Library,
) -> Synthesized:
    interfaces = {child.name: result.interface for child, result in inner.items()}
    interface, trees = _join(logic, interfaces, library)
    size, slowest = Size(logic.area + trees, trees), module.name
    for child, copies in children.items():
        size += copies * (_ram_size(child) if isinstance(child, Ram) else inner[child].size)
    for result in inner.values():
        if result.interface.to_registers.get(CLOCK, 0) == interface.to_registers.get(CLOCK):
            slowest = result.slowest
    return Synthesized(size, interface, slowest)


def _ram_size(ram: Ram) -> Size:
    bits, density = ram.width * ram.depth, RAM_UM2_PER_BIT if ram.single_port else TWO_PORT_RAM_UM2_PER_BIT
    return Size(ram_bits=bits, ram_area=bits * density)


def _widen(result: Synthesized, module: Module, narrow: Module, copies: int) -> Synthesized:
    """`copies` of `narrow` side by side. A port that is no wider in `module` goes to all of them."""
    bits = {port: port_bits(member) for port, member in module.members.items()}
    shared = {port for port, member in narrow.members.items() if bits[port] == port_bits(member)} | {"rst"}
    interface = Interface(
        {
            port: loads * copies if port in shared else np.full(bits[port], loads.max())
            for port, loads in result.interface.loads.items()
        },
        result.interface.to_registers,
        {path: np.full(bits[path[1]], times.max()) for path, times in result.interface.to_outputs.items()},
    )
    return Synthesized(copies * result.size, interface, result.slowest)
