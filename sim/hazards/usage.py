"""What each instruction of a binary uses, and when. The cycle model and the emulator both check it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from ...arch import isa
from ...arch.controls import Addend, Factor
from ...arch.encoding import formats
from ...arch.generator import seed_address
from ...arch.isa import NONE, Instruction, Memory
from ...arch.machine import Machine
from ...arch.timing import Shape, Shapes
from .claims import Claims, Flags, Integers, Role, resource

TRANSFORMS = isa.Ntt, isa.Intt, isa.Lift

_Operands = tuple[Any, Integers]
"""The cluster of each, and their codes. Both have a row for each instruction."""


class Group:
    """The instructions of one kind. Every array has a row for each."""

    def __init__(self, instructions: Sequence[Instruction], indices: list[int]) -> None:
        own: list[Any] = [instructions[index] for index in indices]
        self.fields = dict(zip(own[0]._fields, zip(*own, strict=True), strict=True))
        self.indices = np.array(indices, np.int64)[:, None]

    def __call__(self, *names: str) -> Integers:
        """Those fields side by side."""
        return np.array([self.fields[name] for name in names], np.int64).T

    def lists(self, name: str, fill: int = NONE) -> Integers:
        """A field that is a list, filled up to the longest."""
        lists = self.fields[name]
        lengths = np.array(list(map(len, lists)))[:, None]
        entries = np.full((len(lists), lengths.max()), fill)
        entries[np.arange(lengths.max()) < lengths] = list(chain.from_iterable(lists))
        return entries


def _located(cluster: Any, codes: Integers) -> tuple[Integers, Integers]:
    """Each operand's port and bank."""
    known = np.flatnonzero(np.bincount(codes.ravel()))
    places = [(isa.port_of(code), *isa.bank_of(code)) if code else (0, 0, 0) for code in known.tolist()]
    port, memory, slot = np.array(places).T[:, known.searchsorted(codes)]
    return resource("port", cluster, port), resource(memory, cluster, slot)


def _equal(a: Integers, b: Integers, present: Flags) -> Flags:
    """[instruction, i, j] says whether its a[i] is `present` and equals its b[j]."""
    return (a[:, :, None] == b[:, None, :]) & present[:, :, None]


def _count(flags: Flags) -> Integers:
    return flags.sum(axis=1, keepdims=True)


class Usage:
    """That of a stream of (delay, instruction) pairs.

    Attributes:
        words: Of each instruction.
        cycles: In which each would issue if the stream never stalled, counted from the first word.
        busy, writes, end: The `Shape` of each.
        faults: The index and the cause, where an instruction is wrong by itself.
    """

    def __init__(self, machine: Machine, stream: Sequence[tuple[int, Instruction]]) -> None:
        self.machine, self._shapes = machine, Shapes(machine)
        self.delays = np.array([delay for delay, _ in stream], np.int64)
        self.instructions = [instruction for _, instruction in stream]
        by_kind: defaultdict[type, list[int]] = defaultdict(list)
        for index, instruction in enumerate(self.instructions):
            by_kind[type(instruction)].append(index)
        self.groups = {kind: Group(self.instructions, indices) for kind, indices in by_kind.items()}
        self.words, self.busy, self.writes, self.end = np.zeros((4, len(stream)), np.int64)
        self.faults: list[tuple[int, str]] = []
        self._everywhere, self._parts = np.arange(machine.clusters), [Claims.of(False, *[0] * 6)]
        for kind, group in self.groups.items():
            self.words[group.indices] = formats(machine)[kind].words
            self._add(kind, group)
        self.cycles = np.cumsum(np.maximum(self.delays, self.words))
        self.claims, self._parts = Claims.in_order(self._parts), []

    def indices(self, *kinds: type) -> Integers:
        """Of the instructions of those kinds, in order."""
        found = [self.groups[kind].indices[:, 0] for kind in kinds if kind in self.groups]
        return np.sort(np.concatenate([np.zeros(0, np.int64), *found]))

    def _fault(self, g: Group, where: Flags, cause: str) -> None:
        self.faults += [(int(index), cause) for index in g.indices[where.reshape(-1, 1)][:1]]

    def _shape(self, g: Group, shape: Shape | Callable[..., Shape], *arguments: Integers) -> None:
        """Give them all one shape, or each what a function makes of its `arguments`."""
        columns = (argument.ravel().tolist() for argument in arguments)
        shapes = [shape] if isinstance(shape, Shape) else list(map(cache(shape), *columns))
        for own, column in zip((self.busy, self.writes, self.end), zip(*shapes, strict=True), strict=True):
            own[g.indices[:, 0]] = column

    def _claim(
        self, g: Group, role: Role, code: Any, where: Any = True, end: Any = None, amount: Any = None
    ) -> None:
        """By default, for as long as the instruction reads."""
        end = self.busy[g.indices] if end is None else end
        self._parts.append(Claims.of(where, g.indices, role, code, 0, end, end if amount is None else amount))

    def _claim_late(self, g: Group, role: Role, code: Any, where: Any = True, amount: Any = None) -> None:
        """For as long as the instruction writes."""
        start, end = self.writes[g.indices], self.end[g.indices]
        amount = end - start if amount is None else amount
        self._parts.append(Claims.of(where, g.indices, role, code, start, end, amount))

    def _operands(
        self,
        g: Group,
        sources: _Operands | None,
        targets: _Operands | None,
        *,
        steps: Any = 0,
        spaced: Any = 0,
        rows: Any = None,
    ) -> None:
        """Sources with the same entry of `steps` are read together. Each has `rows` vectors, or a limb's."""
        nothing, rows = (0, np.full_like(g.indices, NONE)), self.machine.rows if rows is None else rows
        sources, targets = sources or nothing, targets or nothing
        (ports, banks), (target_ports, target_banks) = _located(*sources), _located(*targets)
        read, written, count = sources[1] != NONE, targets[1] != NONE, ports.shape[1]
        same_port, same_bank = _equal(ports, ports, read), _equal(banks, banks, read)
        together, earlier = np.equal.outer(steps, steps), np.tri(count, k=-1, dtype=bool)
        clashes = ((same_port != same_bank) & together & read[:, None, :]).any(axis=(1, 2))
        self._fault(g, clashes, "two operands meet at a port or a bank")
        shared = _equal(ports, target_ports, read)
        self._fault(
            g,
            np.reshape(shared.any(axis=(1, 2)), (-1, 1)) & (spaced == 0),
            "the result meets an operand at a port",
        )

        held = np.where(shared.any(axis=2), self.end[g.indices], self.busy[g.indices])
        self._claim(g, Role.PORT, ports, read & ~(same_port & earlier).any(axis=2), held)
        self._claim_late(g, Role.PORT, target_ports, written & ~shared.any(axis=1))
        repeated = same_bank & earlier & read[:, None, :]
        first_in_step = read & ~(repeated & together).any(axis=2)
        times = (same_bank & first_in_step[:, None, :]).sum(axis=2)
        self._claim(g, Role.READ, banks, read & ~repeated.any(axis=2), amount=times * rows)
        self._claim_late(g, Role.WRITE, target_banks, written, rows)

    def _simple(self, g: Group, shape: Shape, unit: str, *sources: str, held: int | None = None) -> None:
        cluster = g("cluster")
        self._shape(g, shape)
        self._claim(g, Role.UNIT, resource(unit, cluster), end=held)
        self._operands(g, (cluster, g(*sources)) if sources else None, (cluster, g("target")))

    def _madu(self, g: Group, sources: Integers, steps: Any, terms: Integers) -> None:
        cluster, spaced = g("cluster"), g("spaced")
        self._shape(g, self._shapes.madu, terms, spaced)
        self._claim(g, Role.UNIT, resource("madu", cluster, g("madu")), amount=terms * self.machine.rows)
        self._operands(g, (cluster, sources), (cluster, g("target")), steps=steps, spaced=spaced)

    def _madd(self, g: Group) -> None:
        sources = g("a", "b", "c")
        needs_b = np.isin(g("factor")[:, 0], (Factor.A_TIMES_B, Factor.DIFFERENCE_TIMES_SCALAR))
        needs_c = np.isin(g("addend")[:, 0], (Addend.C, Addend.MINUS_C))
        missing = needs_b & (sources[:, 1] == NONE) | needs_c & (sources[:, 2] == NONE)
        self._fault(g, missing, "an operand is missing")
        self._madu(g, sources, 0, np.ones_like(g.indices))

    def _dot(self, g: Group) -> None:
        """It reads a, b and c, and then each further a and b."""
        a = g.lists("a")
        pairs, steps = np.dstack((a, g.lists("b"))).reshape(len(a), -1), np.arange(2 * a.shape[1]) // 2
        self._madu(g, np.insert(pairs, [2], g("c"), axis=1), np.insert(steps, 2, 0), _count(a != NONE))

    def _exchange(self, g: Group, *, scatter: bool) -> None:
        machine, limbs, everywhere = self.machine, g.lists("limbs"), self._everywhere
        present = limbs != NONE
        sites = present if machine.limb_wise else _count(present) > 0
        chunks = resource(Memory.NOC, everywhere * machine.limb_wise, g.lists("chunks"))
        self._shape(g, self._shapes.noc)
        if machine.limb_wise:
            self._claim(g, Role.UNIT, resource("link", everywhere), sites)
        else:
            self._claim(g, Role.UNIT, resource("noc", 0))
        claim, role = (self._claim_late, Role.WRITE) if scatter else (self._claim, Role.READ)
        claim(g, Role.UNIT, resource("noc port", everywhere), sites)
        claim(g, role, chunks, present, amount=machine.chunk_rows)
        self._operands(g, (everywhere, limbs) if scatter else None, None if scatter else (everywhere, limbs))

    def _convert(self, g: Group) -> None:
        machine, inputs, outputs = self.machine, g.lists("inputs", -1), g.lists("outputs", -1)
        first = g("cluster") * machine.limb_wise
        sites = first if machine.limb_wise else self._everywhere
        self._shape(g, self._shapes.bconvu, _count(inputs >= 0), _count(outputs >= 0))
        self._claim(g, Role.UNIT, resource("bconvu", sites))
        self._claim_late(g, Role.UNIT, resource("reducer", sites))
        inputs = np.sort(inputs)
        distinct = np.diff(inputs, prepend=-1) > 0
        self._claim(g, Role.READ, resource(Memory.NOC, first, inputs), distinct, amount=machine.chunk_rows)
        self._claim_late(
            g, Role.WRITE, resource(Memory.NOC, first, outputs), outputs >= 0, machine.chunk_rows
        )

    def _table(self, g: Group) -> None:
        """The table's owner must be idle on both sides."""
        cluster, rows, bconvu = g("cluster"), g("last") - g("first") + 1, g("bconvu") > 0
        seeding = bconvu & (g("address") + rows > seed_address(self.machine)) & self.machine.key_generator
        self._shape(g, self._shapes.table, rows)
        units = {"mover": True, "bconvu": bconvu, "reducer": bconvu, "nttu": ~bconvu, "keygen": seeding}
        for unit, where in units.items():
            self._claim(g, Role.UNIT, resource(unit, cluster), where, self.end[g.indices])
        self._operands(g, (cluster, g("source")), None, rows=rows)

    def _across(self, g: Group, sources: _Operands, targets: _Operands) -> None:
        self._shape(g, self._shapes.noc)
        self._claim(g, Role.UNIT, resource("noc", 0))
        self._operands(g, sources, targets)

    def _add(self, kind: type, g: Group) -> None:
        shapes = self._shapes
        match kind:
            case isa.Madd:
                self._madd(g)
            case isa.Dot:
                self._dot(g)
            case isa.Ntt | isa.Intt | isa.Lift:
                self._simple(g, shapes.nttu, "nttu", "source", "twist", held=shapes.nttu_period)
            case isa.Move:
                self._simple(g, shapes.move, "mover", "source")
            case isa.Generate:
                self._simple(g, shapes.generator, "keygen")
            case isa.Auto | isa.Spread:
                self._simple(g, shapes.autou, "autou", "source")
            case isa.Scatter | isa.Gather:
                self._exchange(g, scatter=kind is isa.Scatter)
            case isa.Bconv:
                self._convert(g)
            case isa.Table:
                self._table(g)
            case isa.Broadcast:
                self._across(g, (g("cluster"), g("source")), (self._everywhere, g.lists("targets")))
            case isa.Reduce:
                self._across(g, (self._everywhere, g.lists("sources")), (g("cluster"), g("target")))
            case isa.Load | isa.Store:
                bank = resource(Memory.SCRATCHPAD, g("cluster"), g("slot"))
                self._claim(g, Role.LOAD if kind is isa.Load else Role.STORE, bank)
            case _:
                assert kind in (isa.Wait, isa.Halt, isa.Prime), f"{kind.__name__} has no usage"
