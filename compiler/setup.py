"""What a program does first: define its primes and fill the units' tables."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..arch import isa
from ..arch.binary import Symbol
from ..arch.generator import seed_address
from ..arch.isa import Memory
from ..arch.machine import Machine
from ..arch.tables import BroadcastTables, Row, barrett_reciprocal, nttu_table
from ..base.errors import InputError
from .graph import Graph, Node, Origin, Value

_ORIGIN = Origin(0, "set-up", -1)


@dataclass(frozen=True)
class Setup:
    """`tables` holds the limbs that the nodes load."""

    nodes: list[Node]
    tables: bytes


def _bind_primes(machine: Machine, nodes: list[Node]) -> list[int]:
    """Replace each node's prime by a slot; returns the prime of each slot."""
    slots: dict[int, int] = {}
    for node in nodes:
        if "prime" in node.fields:
            node.fields["prime"] = slots.setdefault(node.fields["prime"], len(slots))
    if len(slots) > machine.prime_slots:
        raise InputError(
            f"the program uses {len(slots)} primes; raise prime_slots from {machine.prime_slots}"
        )
    return list(slots)


def _bind_passes(machine: Machine, nodes: list[Node]) -> BroadcastTables:
    """Replace each pass's constants by their place in the base table."""
    tables, bases = BroadcastTables(machine), {}
    for node in nodes:
        if node.kind is isa.Bconv:
            key = node.fields["factors"], node.fields["primes"]
            if key not in bases:
                bases[key] = tables.add(*key)
            node.fields = {"base": bases[key]}
    if len(tables) > machine.base_table_entries:
        raise InputError(
            f"the program's base tables take {len(tables)} entries; "
            f"raise base_table_entries from {machine.base_table_entries}"
        )
    return tables


def _seeding(machine: Machine, graph: Graph, nodes: list[Node]) -> list[Node]:
    """The host puts the keys' seed into a limb of its own, so that the binary does not depend on it."""
    clusters = sorted({node.cluster for node in nodes if node.kind is isa.Generate})
    address = graph.allocate(Symbol("seed", "seed")) if clusters else None
    fields = {"first": 0, "last": machine.seed_rows - 1, "bconvu": 1, "address": seed_address(machine)}
    return [
        Node(isa.Table, c, [Value(c, Memory.EVAL, address=address)], [], fields, _ORIGIN) for c in clusters
    ]


def set_up(machine: Machine, graph: Graph, nodes: list[Node]) -> Setup:
    """Each cluster gets only the tables that its own `nodes` use."""
    primes, base_rows = _bind_primes(machine, nodes), _bind_passes(machine, nodes).rows()
    transforms: defaultdict[int, set[tuple[int, bool]]] = defaultdict(set)
    for node in nodes:
        if node.kind in (isa.Ntt, isa.Intt, isa.Lift):
            transforms[node.cluster].add((node.fields["prime"], node.kind is isa.Intt))

    first, limbs = [], []
    for slot, q in enumerate(primes):
        reciprocal = barrett_reciprocal(machine.word_bits, q)
        fields = {"prime": slot, "modulus": q, "modulus_bits": q.bit_length(), "reciprocal": reciprocal}
        first.append(Node(isa.Prime, 0, [], [], fields, _ORIGIN))
    for cluster in range(machine.clusters):
        rows: list[tuple[bool, Row]] = [(True, row) for row in base_rows]
        for slot, inverse in sorted(transforms[cluster]):
            rows += [(False, row) for row in nttu_table(machine, slot, primes[slot], inverse=inverse)]
        for part, start in enumerate(range(0, len(rows), machine.rows)):
            packed = rows[start : start + machine.rows]
            limb = np.zeros((machine.rows, machine.lanes), "<u8")
            limb[: len(packed)] = [vector for _, (_, vector) in packed]
            limbs.append(limb.tobytes())
            value = Value(
                cluster, Memory.EVAL, address=graph.allocate(Symbol("table", f"cluster{cluster}", part))
            )
            # One instruction loads a run of rows with consecutive addresses.
            row = 0
            for (bconvu, offset), run in groupby((unit, at - i) for i, (unit, (at, _)) in enumerate(packed)):
                last = row + len(list(run)) - 1
                fields = {"first": row, "last": last, "bconvu": int(bconvu), "address": offset + row}
                first.append(Node(isa.Table, cluster, [value], [], fields, _ORIGIN))
                row = last + 1
    return Setup(first + _seeding(machine, graph, nodes), b"".join(limbs))
