"""The compiler's passes, one after another."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..arch.binary import Binary
from ..arch.configs.config import Config
from ..arch.encoding import encode
from ..arch.isa import Instruction
from ..arch.machine import Machine
from ..base.collector import no_cycle_collection
from ..golden.ckks.constants import Constant
from .graph import Graph, Node, Pack, Site, Value
from .order import linearise
from .recorder import Recorder
from .schedule.assemble import Entry, assemble
from .schedule.dispatch import Dispatcher, Observer
from .schedule.placement import Placement
from .schedule.residency import plan_residency
from .setup import set_up
from .warm import first_limbs, warm_up, with_outputs_last


class Traced(Protocol):
    def __call__(self, recorder: Recorder, /) -> Any:
        """Run a program on `recorder`, which also takes its inputs and outputs."""


@dataclass(frozen=True)
class Compiled:
    """A binary, and the key or plaintext of which each of its constant limbs is a part, by address.

    Attributes:
        fusion_needs: The `rf_noc_limbs` that fusion would take, if it was asked for and did not fit; else 0.
        sites: Every occurrence of an HE op in the program, in order.
        site_indices: For each instruction, an index into `sites`. A load belongs to the first op that needs
            its limb, and a spill to the op that needs the room.
        warm_up: How many instructions precede a program with a warm start; else 0.
        stream: What `binary.instructions` would decode, or nothing.
    """

    binary: Binary
    constants: dict[int, Constant | Pack]
    fusion_needs: int = 0
    sites: Sequence[Site] = ()
    site_indices: Sequence[int] = ()
    warm_up: int = 0
    stream: Sequence[tuple[int, Instruction]] = ()


def fusion_warnings(machine: Machine, needs: int) -> list[str]:
    """What to say of a `fusion_needs`."""
    warning = (
        f"optimize left key switching unfused, because its digits do not fit RF (NoC); raise rf_noc_limbs "
        f"from {machine.rf_noc_limbs} to {needs}"
    )
    return [warning] if needs else []


def _schedule(
    machine: Machine, graph: Graph, nodes: list[Node], observe: Observer | None, loaded: Sequence[Value] = ()
) -> tuple[list[Entry], dict[Value, int]]:
    """The stream of `nodes`, and the slots of the scratchpad in which it expects the limbs `loaded`."""
    placement = Placement(machine, graph, plan_residency(machine, nodes))
    stays = {value: placement.assume_loaded(value) for value in loaded}
    tasks = placement.run(nodes)
    stays = {value: stay for value, stay in stays.items() if stay.readers}
    booking = Dispatcher(machine, placement.places, tasks, stays.values()).run(observe)
    slots = {value: stay.slot.number for value, stay in stays.items()}
    return list(assemble(machine, booking.issued, booking.dma)), slots


def _lower(
    name: str, config: Config, graph: Graph, fuse: bool, warm: bool, observe: Observer | None
) -> Compiled:
    machine, (nodes, fusion_needs) = config.machine, linearise(config.machine, graph.nodes, fuse=fuse)
    setup = set_up(machine, graph, nodes)
    if warm:
        nodes = with_outputs_last(nodes)
        stream, slots = _schedule(machine, graph, nodes, observe, first_limbs(machine, nodes))
        before = warm_up(_schedule(machine, graph, setup.nodes, None)[0], slots)
    else:
        stream, before = _schedule(machine, graph, setup.nodes + nodes, observe)[0], []
    stream = before + stream
    site_indices = array("I", (entry[2] for entry in stream))
    pairs = [entry[:2] for entry in stream]
    phases = [graph.phase_names.index(site.phase) for site in graph.sites]
    binary = Binary(
        name=name,
        machine=machine,
        code=encode(machine, pairs),
        phases=bytes(phases[index] for index in site_indices),
        phase_names=tuple(graph.phase_names),
        symbols=tuple(graph.symbols),
        tables=setup.tables,
    )
    return Compiled(binary, graph.constants, fusion_needs, graph.sites, site_indices, len(before), pairs)


def compile_trace(
    name: str,
    config: Config,
    trace: Traced,
    *,
    optimize: bool = False,
    warm: bool = False,
    observe: Observer | None = None,
) -> Compiled:
    """The binary of what `trace` records.

    With `optimize`, key switching is fused where it fits. With `warm`, the program has a warm start.
    """
    with no_cycle_collection():
        recorder = Recorder(config)
        trace(recorder)
        compiled = _lower(name, config, recorder.graph, optimize, warm, observe)
        recorder.graph.forget_nodes()
        return compiled
