"""The compiler's passes, one after another."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from ..arch.binary import Binary
from ..arch.configs.config import Config
from ..arch.encoding import encode
from ..arch.machine import Machine
from ..golden.ckks.constants import Constant
from .assemble import assemble
from .graph import Graph
from .order import linearise
from .recorder import Recorder
from .residency import plan_residency
from .scheduler import Scheduler
from .setup import set_up


class Traced(Protocol):
    def __call__(self, recorder: Recorder, /) -> Any:
        """Run a program on `recorder`, which also takes its inputs and outputs."""


@dataclass(frozen=True)
class Compiled:
    """A binary, and the key or plaintext of which each of its constant limbs is a part, by address.

    Attributes:
        fusion_needs: The `rf_noc_limbs` that fusion would take, if it was asked for and did not fit; else 0.
    """

    binary: Binary
    constants: dict[int, Constant]
    fusion_needs: int = 0


def fusion_warnings(machine: Machine, needs: int) -> list[str]:
    """What to say of a `fusion_needs`."""
    warning = (
        f"optimize left key switching unfused, because its digits do not fit RF (NoC); raise rf_noc_limbs "
        f"from {machine.rf_noc_limbs} to {needs}"
    )
    return [warning] if needs else []


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """The graph is millions of long-lived objects, which the collector would scan again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _lower(name: str, config: Config, graph: Graph, fuse: bool) -> Compiled:
    machine, (nodes, fusion_needs) = config.machine, linearise(config.machine, graph.nodes, fuse=fuse)
    setup = set_up(machine, graph, nodes)
    nodes = setup.nodes + nodes
    scheduler = Scheduler(machine, graph, plan_residency(machine, nodes))
    scheduler.run(nodes)
    stream = list(assemble(machine, scheduler.booking.issued, scheduler.booking.dma))
    binary = Binary(
        name=name,
        machine=machine,
        code=encode(machine, (entry[:2] for entry in stream)),
        phases=bytes(entry[2] for entry in stream),
        phase_names=tuple(graph.phase_names),
        symbols=tuple(graph.symbols),
        tables=setup.tables,
    )
    return Compiled(binary, graph.constants, fusion_needs)


def compile_trace(name: str, config: Config, trace: Traced, *, optimize: bool = False) -> Compiled:
    """The binary of what `trace` records. With `optimize`, key switching is fused where it fits."""
    with _no_cycle_collection():
        recorder = Recorder(config)
        trace(recorder)
        return _lower(name, config, recorder.graph, optimize)
