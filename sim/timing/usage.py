"""What each instruction of a binary uses, and when. The cycle model and the emulator both check it."""

from functools import cache
from typing import NamedTuple

from ...arch import isa
from ...arch.controls import Addend, Factor
from ...arch.generator import seed_address
from ...arch.isa import NONE, Instruction, Memory
from ...arch.machine import Machine
from ...arch.timing import Shape, Shapes
from ...base.errors import InputError


class HazardError(InputError):
    """A binary that the chip would run to a wrong result."""


TRANSFORMS = isa.Ntt, isa.Intt, isa.Lift

Bank = tuple[int, Memory, int]
"""Cluster, memory and slot."""


class Usage(NamedTuple):
    """Windows are in cycles from the issue.

    Attributes:
        units: (unit, cluster, start, end), the instruction's own unit first.
        ports: (cluster, port) to (start, end).
        reads, writes: A chunk that lies in every cluster is named by its bank in the first.
    """

    shape: Shape
    units: list[tuple[str, int, int, int]]
    ports: dict[tuple[int, int], tuple[int, int]]
    reads: list[Bank]
    writes: list[Bank]


def madu_steps(i: isa.Madd | isa.Dot) -> list[tuple[int, ...]]:
    """The operands that are read together, step by step."""
    if isinstance(i, isa.Dot):
        return [(i.a[0], i.b[0], i.c), *zip(i.a[1:], i.b[1:], strict=True)]
    needs_b = i.factor in (Factor.A_TIMES_B, Factor.DIFFERENCE_TIMES_SCALAR)
    if (needs_b and not i.b) or (i.addend in (Addend.C, Addend.MINUS_C) and not i.c):
        raise HazardError("an operand is missing")
    return [(i.a, i.b, i.c)]


@cache
def _located(cluster: int, code: int) -> tuple[tuple[int, int], Bank]:
    """An operand's port and bank."""
    return (cluster, isa.port_of(code)), (cluster, *isa.bank_of(code))


class Usages:
    """Call it with any instruction that starts a unit."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._shapes = machine, Shapes(machine)

    def _with_operands(
        self,
        shape: Shape,
        unit: str,
        cluster: int,
        steps: list[tuple[int, ...]],
        target: int,
        spaced: int = 0,
    ) -> Usage:
        usage = Usage(shape, [(unit, cluster, 0, shape.busy)], {}, [], [])
        self._read(usage, cluster, steps)
        self._write(usage, cluster, target, spaced)
        return usage

    def _read(self, usage: Usage, cluster: int, steps: list[tuple[int, ...]]) -> None:
        reads, ports, window = usage.reads, usage.ports, (0, usage.shape.busy)
        for step in steps:
            taken = {}
            for code in step:
                if code:
                    port, bank = _located(cluster, code)
                    if taken.setdefault(port, code) != code or taken.setdefault(bank, code) != code:
                        raise HazardError("two operands meet at a port or a bank")
                    ports[port] = window
                    if bank not in reads:
                        reads.append(bank)

    def _write(self, usage: Usage, cluster: int, code: int, spaced: int = 0) -> None:
        if code != NONE:
            (port, bank), shape = _located(cluster, code), usage.shape
            if port in usage.ports and not spaced:
                raise HazardError("the result meets an operand at a port")
            usage.ports[port] = 0 if port in usage.ports else shape.writes, shape.end
            usage.writes.append(bank)

    def _exchange(self, i: isa.Scatter | isa.Gather) -> Usage:
        shape, scatter = self._shapes.noc, isinstance(i, isa.Scatter)
        usage, sites = Usage(shape, [], {}, [], []), {}
        for cluster, (limb, chunk) in enumerate(zip(i.limbs, i.chunks, strict=True)):
            if limb != NONE:
                holders = self._machine.chunk_clusters(cluster)
                sites |= dict.fromkeys(holders)
                (usage.writes if scatter else usage.reads).append((holders[0], Memory.NOC, chunk))
                if scatter:
                    self._read(usage, cluster, [(limb,)])
                else:
                    self._write(usage, cluster, limb)
        start, end = (shape.writes, shape.end) if scatter else (0, shape.busy)
        if self._machine.limb_wise:
            usage.units.extend(("link", site, 0, shape.busy) for site in sites)
        else:
            usage.units.append(("noc", 0, 0, shape.busy))
        usage.units.extend(("noc port", site, start, end) for site in sites)
        return usage

    def __call__(self, i: Instruction) -> Usage:
        shapes = self._shapes
        match i:
            case isa.Madd() | isa.Dot():
                steps = madu_steps(i)
                shape = shapes.madu(len(steps), bool(i.spaced))
                return self._with_operands(shape, f"madu{i.madu}", i.cluster, steps, i.target, i.spaced)
            case isa.Ntt() | isa.Intt() | isa.Lift():
                usage = self._with_operands(shapes.nttu, "nttu", i.cluster, [(i.source, i.twist)], i.target)
                usage.units[0] = "nttu", i.cluster, 0, shapes.nttu_period
                return usage
            case isa.Move():
                return self._with_operands(shapes.move, "mover", i.cluster, [(i.source,)], i.target)
            case isa.Generate():
                return self._with_operands(shapes.generator, "keygen", i.cluster, [], i.target)
            case isa.Auto() | isa.Spread():
                return self._with_operands(shapes.autou, "autou", i.cluster, [(i.source,)], i.target)
            case isa.Scatter() | isa.Gather():
                return self._exchange(i)
            case isa.Bconv():
                shape, sites = (
                    shapes.bconvu(len(i.inputs), len(i.outputs)),
                    self._machine.chunk_clusters(i.cluster),
                )
                units = [("bconvu", site, 0, shape.busy) for site in sites]
                units += [("reducer", site, shape.writes, shape.end) for site in sites]
                first, memory = sites[0], Memory.NOC
                reads, writes = ([(first, memory, c) for c in cs] for cs in (set(i.inputs), i.outputs))
                return Usage(shape, units, {}, reads, writes)
            case isa.Table():
                shape = shapes.table(i.last - i.first + 1)
                usage = self._with_operands(shape, "mover", i.cluster, [(i.source,)], NONE)
                # The owner must be idle on both sides.
                owner = ("bconvu", "reducer") if i.bconvu else ("nttu",)
                seeding = i.bconvu and i.address + i.last - i.first >= seed_address(self._machine)
                if seeding and self._machine.key_generator:
                    owner += ("keygen",)
                usage.units[:] = [(unit, i.cluster, 0, shape.end) for unit in ("mover", *owner)]
                return usage
            case isa.Broadcast():
                usage = Usage(shapes.noc, [("noc", 0, 0, shapes.noc.busy)], {}, [], [])
                self._read(usage, i.cluster, [(i.source,)])
                for cluster, target in enumerate(i.targets):
                    self._write(usage, cluster, target)
                return usage
            case isa.Reduce():
                usage = Usage(shapes.noc, [("noc", 0, 0, shapes.noc.busy)], {}, [], [])
                for cluster, source in enumerate(i.sources):
                    self._read(usage, cluster, [(source,)])
                self._write(usage, i.cluster, i.target)
                return usage
            case _:
                raise TypeError(f"{i} starts no unit")
