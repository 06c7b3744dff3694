"""The implementation of the primary functions that records, limb by limb and cluster by cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ..arch import isa
from ..arch.binary import Symbol
from ..arch.configs.config import Config
from ..arch.controls import Addend, Factor
from ..arch.isa import Memory
from ..arch.tables import lift_offset, montgomery_form
from ..base.errors import InputError
from ..base.source import current_line
from ..golden.ckks.constants import Constant, Encoded
from ..golden.ckks.primary import ScopeKind
from ..golden.ring.bases import BaseTable, Moduli, Scalars
from ..golden.ring.expansion import stream_of
from .derived import Derived, ShortPlaintexts, generates_keys
from .graph import Graph, Node, Origin, Site, Value

MAX_NODES = 4_000_000
_PAPER_MACS = 6


Limb = Value | Derived


@dataclass(frozen=True, eq=False)
class Handle:
    moduli: Moduli
    limbs: Sequence[Limb]
    plaintext: Encoded | None = None
    """Set if this is the limb that OF-Limb stores, which `extend` may do without."""


def _owners(config: Config) -> dict[int, int]:
    """The cluster of each prime's limbs.

    The special primes go round in the opposite direction, which keeps the clusters even as levels drop.
    A limb-wise-only machine keeps each digit together instead, so that mod-up stays inside a cluster.
    """
    scheme, clusters = config.scheme, config.machine.clusters
    group = scheme.alpha if config.machine.limb_wise else 1
    owners = {q: index // group % clusters for index, q in enumerate(scheme.q)}
    return owners | {p: (-1 - index) % clusters for index, p in enumerate(scheme.p)}


class Recorder:
    """`Primary` on handles. It needs no keys and encodes nothing."""

    def __init__(self, config: Config) -> None:
        self.graph = Graph()
        self._machine, self._special = config.machine, set(config.scheme.p)
        self._owner = _owners(config)
        self._phase = "program"
        self._origin = self._new_origin("", 0)
        self._stored: dict[Any, dict[int, Derived]] = {}
        self._montgomery_form = cache(partial(montgomery_form, config.machine))
        self._lift_offset = cache(partial(lift_offset, config.machine))
        self._generates_keys, self._short = generates_keys(config), ShortPlaintexts(config, self.graph)

    def _new_origin(self, op: str, serial: int) -> Origin:
        self.graph.sites.append(Site(self._phase, op, current_line() if op else None))
        return Origin(len(self.graph.sites) - 1, op, serial)

    @contextmanager
    def scope(self, kind: ScopeKind, name: str) -> Iterator[None]:
        outer, outer_phase, names = self._origin, self._phase, self.graph.phase_names
        if kind == "phase":
            if name not in names:
                names.append(name)
            self._phase = name
            self._origin = self._new_origin(outer.op, outer.serial)
        elif not outer.op:
            self._origin = self._new_origin(name, len(self.graph.nodes))
        try:
            yield
        finally:
            self._origin, self._phase = outer, outer_phase
        if len(self.graph.nodes) > MAX_NODES:
            raise InputError(f"the program passes the limit of {MAX_NODES:,} instructions in {name}")

    def _node(
        self, kind: type, cluster: int, inputs: list[Value], outputs: list[Value], **fields: Any
    ) -> None:
        node = Node(kind, cluster, inputs, outputs, fields, self._origin)
        for value in outputs:
            value.producer = node
        self.graph.nodes.append(node)

    def _compute(
        self, kind: type, cluster: int, inputs: Sequence[Limb], home: Memory, **fields: Any
    ) -> Value:
        values = [limb if isinstance(limb, Value) else limb[cluster] for limb in inputs]
        node = Node(kind, cluster, values, [result := Value(cluster, home)], fields, self._origin)
        result.producer = node
        self.graph.nodes.append(node)
        return result

    def _at(self, limb: Limb, cluster: int) -> Value:
        return limb[cluster] if isinstance(limb, Derived) else limb

    def _site(self, q: int, *limbs: Limb) -> int:
        """Where the limbs are, which is with their prime's owner unless BConv left them elsewhere."""
        for limb in limbs:
            if isinstance(limb, Value):
                return limb.cluster
        return self._owner[q]

    def _each(self, a: Handle, limb: Callable[[int, int], Value]) -> Handle:
        return Handle(a.moduli, [limb(i, q) for i, q in enumerate(a.moduli)])

    # Off-chip memory

    def _from_memory(self, key: Any, symbol: Symbol, moduli: Moduli) -> Handle:
        limbs, home = self._stored.setdefault(key, {}), Memory.EVAL if symbol.evaluated else Memory.COEFF
        for q in moduli:
            if q not in limbs:
                address = self.graph.allocate(symbol._replace(prime=q))
                limbs[q] = Derived(partial(Value, home=home, address=address))
                if symbol.kind in ("key", "plaintext"):
                    self.graph.constants[address] = key
        return Handle(moduli, [limbs[q] for q in moduli])

    def _derived(self, moduli: Moduli, make: Callable[[int, int], Value]) -> Handle:
        """Limbs that `make(q, cluster)` gives anew for this use, where and when they are first needed."""
        return Handle(moduli, [Derived(partial(make, q)) for q in moduli])

    def _short_plaintext(self, constant: Encoded, moduli: Moduli) -> Handle | None:
        if not (width := self._short.width(constant, len(moduli))):
            return None
        evaluated, log_width = replace(constant, coefficient_form=False), width.bit_length() - 1

        def spread(q: int, cluster: int) -> Value:
            pack, part = self._short.place(evaluated, q, width, cluster)
            return self._compute(isa.Spread, cluster, [pack], Memory.EVAL, log_width=log_width, part=part)

        return self._derived(moduli, spread)

    def _load_plaintext(self, constant: Encoded, moduli: Moduli) -> Handle:
        symbol = Symbol("plaintext", str(constant), evaluated=not constant.coefficient_form)
        if not constant.coefficient_form:
            return self._short_plaintext(constant, moduli) or self._from_memory(constant, symbol, moduli)
        stored = self._derived(
            moduli, lambda q, cluster: self._at(self._from_memory(constant, symbol, (q,)).limbs[0], cluster)
        )
        return replace(stored, plaintext=constant)

    def load(self, constant: Constant, moduli: Moduli) -> Handle:
        if isinstance(constant, Encoded):
            return self._load_plaintext(constant, moduli)
        if constant.half and self._generates_keys:
            generate = partial(self._compute, isa.Generate, stream=stream_of(constant))
            return self._derived(moduli, lambda q, cluster: generate(cluster, [], Memory.EVAL, prime=q))
        symbol = Symbol("key", str(constant.key), 2 * constant.digit + constant.half)
        return self._from_memory(constant, symbol, moduli)

    def input(self, name: str, part: int, moduli: Moduli) -> Handle:
        return self._from_memory((name, part), Symbol("input", name, part), moduli)

    def output(self, name: str, part: int, a: Handle) -> None:
        with self.scope("op", "output"):
            for q, limb in zip(a.moduli, a.limbs, strict=True):
                cluster, address = self._site(q, limb), self.graph.allocate(Symbol("output", name, part, q))
                self._node(isa.Store, cluster, [self._at(limb, cluster)], [], address=address)

    def select(self, a: Handle, moduli: Moduli) -> Handle:
        limbs = dict(zip(a.moduli, a.limbs, strict=True))
        return Handle(moduli, [limbs[q] for q in moduli])

    def join(self, *parts: Handle) -> Handle:
        return Handle(
            sum((part.moduli for part in parts), ()), [limb for part in parts for limb in part.limbs]
        )

    # NTTU and AutoU

    def _transform(self, kind: type, q: int, limb: Limb, scalar: int = 1, **fields: int) -> Value:
        inverse, operands = kind is isa.Intt, [limb]
        if not self._machine.of_twist:
            operands += self._from_memory(("twist", inverse), Symbol("twist", "twist", inverse), (q,)).limbs
        home, scalar = Memory.COEFF if inverse else Memory.EVAL, self._montgomery_form(scalar, q)
        return self._compute(kind, self._site(q, limb), operands, home, prime=q, scalar=scalar, **fields)

    def ntt(self, a: Handle) -> Handle:
        return self._each(a, lambda i, q: self._transform(isa.Ntt, q, a.limbs[i]))

    def intt(self, a: Handle, k: Scalars | None = None) -> Handle:
        return self._each(a, lambda i, q: self._transform(isa.Intt, q, a.limbs[i], k[i] if k else 1))

    def extend(self, a: Handle, moduli: Moduli) -> Handle:
        if a.plaintext and (short := self._short_plaintext(a.plaintext, moduli)):
            return short
        (source,), (limb,) = a.moduli, a.limbs
        copies = self._broadcast(self._at(limb, self._site(source, limb)), moduli)

        def lift(q: int) -> Value:
            offset = self._lift_offset(source, q)
            return self._transform(isa.Lift, q, copies[self._owner[q]], threshold=source // 2, offset=offset)

        return Handle(moduli, [lift(q) for q in moduli])

    def automorphism(self, a: Handle, element: int) -> Handle:
        inverse = pow(element, -1, 2 << self._machine.log_degree)
        return self._each(
            a,
            lambda i, q: self._compute(
                isa.Auto, self._site(q, a.limbs[i]), [a.limbs[i]], Memory.EVAL, inverse_element=inverse
            ),
        )

    # The NoC and BConvU

    def _broadcast(self, limb: Value, moduli: Moduli) -> dict[int, Value]:
        """`limb` in the cluster of each of `moduli`."""
        clusters = sorted({self._owner[q] for q in moduli})
        if clusters == [limb.cluster]:
            return {limb.cluster: limb}
        copies = {cluster: Value(cluster, Memory.COEFF) for cluster in clusters}
        self._node(isa.Broadcast, limb.cluster, [limb], list(copies.values()))
        return copies

    def bconv(self, a: Handle, table: BaseTable) -> Handle:
        sources = [self._at(limb, self._site(q, limb)) for q, limb in zip(a.moduli, a.limbs, strict=True)]
        # The special primes come first, so that passes repeat from level to level and share their tables.
        rows = dict(
            sorted(zip(table.target, table.rows, strict=True), key=lambda row: row[0] not in self._special)
        )
        clusters = {value.cluster for value in sources}
        if not self._machine.limb_wise:
            results = self._convert(0, sources, rows, self._owner)
        elif len(clusters) == 1 and not self._special & set(table.source):
            (cluster,) = clusters
            results = self._convert(cluster, sources, rows, dict.fromkeys(rows, cluster))
        else:
            copies, results = [self._broadcast(value, table.target) for value in sources], {}
            for cluster in copies[0]:
                own = {q: row for q, row in rows.items() if self._owner[q] == cluster}
                results |= self._convert(cluster, [copy[cluster] for copy in copies], own, self._owner)
        return Handle(table.target, [results[q] for q in table.target])

    def _convert(
        self, site: int, sources: list[Value], rows: dict[int, tuple[int, ...]], owner: dict[int, int]
    ) -> dict[int, Value]:
        """Scatter, multiply and gather. A transfer takes one limb from each cluster, or gives it one."""
        chunks = {source: Value(site, Memory.NOC) for source in sources}
        while sources:
            batch = list({source.cluster: source for source in reversed(sources)}.values())
            self._node(isa.Scatter, site, batch, [chunks[source] for source in batch])
            sources = [source for source in sources if source not in batch]

        results = {q: Value(owner[q], Memory.COEFF) for q in rows}
        waiting: dict[int, tuple[Value, Value]] = {}

        def gather() -> None:
            self._node(isa.Gather, site, *map(list, zip(*waiting.values(), strict=True)))
            waiting.clear()

        # More outputs than inputs make a pass longer in proportion, and its results come in larger bursts.
        primes, macs = list(rows), min(self._machine.macs_per_lane, max(len(chunks), _PAPER_MACS))
        for start in range(0, len(primes), macs):
            chosen = tuple(primes[start : start + macs])
            outputs = [Value(site, Memory.NOC) for _ in chosen]
            factors = tuple(rows[q] for q in chosen)
            self._node(isa.Bconv, site, list(chunks.values()), outputs, factors=factors, primes=chosen)
            for q, chunk in zip(chosen, outputs, strict=True):
                if owner[q] in waiting:
                    gather()
                waiting[owner[q]] = chunk, results[q]
                if self._machine.limb_wise or len(waiting) == self._machine.clusters:
                    gather()
        if waiting:
            gather()
        return results

    # MADU

    def _madd(
        self, factor: Factor, addend: Addend, a: Handle, b: Handle | None, c: Handle | None, k: Scalars = ()
    ) -> Handle:
        present = [operand for operand in (a, b, c) if operand]

        def limb(i: int, q: int) -> Value:
            limbs = [operand.limbs[i] for operand in present]
            fields = {"prime": q, "factor": factor, "addend": addend, "scalar": k[i] if k else 0}
            return self._compute(isa.Madd, self._site(q, *limbs), limbs, Memory.EVAL, **fields)

        return self._each(a, limb)

    def add(self, a: Handle, b: Handle | Scalars) -> Handle:
        if isinstance(b, tuple):
            return self._madd(Factor.A, Addend.SCALAR, a, None, None, b)
        return self._madd(Factor.A, Addend.C, a, None, b)

    def sub(self, a: Handle, b: Handle) -> Handle:
        return self._madd(Factor.A, Addend.MINUS_C, a, None, b)

    def mul(self, a: Handle, b: Handle | Scalars, c: Handle | Scalars | None = None) -> Handle:
        if isinstance(c, tuple):
            assert isinstance(b, Handle)
            return self._madd(Factor.A_TIMES_B, Addend.SCALAR, a, b, None, c)
        addend = Addend.C if c else Addend.ZERO
        if isinstance(b, tuple):
            return self._madd(Factor.A_TIMES_SCALAR, addend, a, None, c, b)
        return self._madd(Factor.A_TIMES_B, addend, a, b, c)

    def sub_mul(self, a: Handle, b: Handle, k: Scalars, c: Handle | None = None) -> Handle:
        return self._madd(Factor.DIFFERENCE_TIMES_SCALAR, Addend.C if c else Addend.ZERO, a, b, c, k)

    def dot(self, a: list[Handle], b: list[Handle], c: Handle | None = None) -> Handle:
        def limb(i: int, q: int) -> Value:
            owner, terms = self._owner[q], {}
            for x, y in zip(a, b, strict=True):
                terms.setdefault(self._site(q, x.limbs[i], y.limbs[i]), []).append((x.limbs[i], y.limbs[i]))
            addend = [c.limbs[i]] if c else []
            if list(terms) == [owner]:
                return self._sum_of_products(owner, q, terms[owner], addend)
            parts = [self._sum_of_products(cluster, q, pairs, []) for cluster, pairs in terms.items()]
            total = self._compute(isa.Reduce, owner, parts, Memory.EVAL, prime=q)
            fields = {"prime": q, "factor": Factor.A, "addend": Addend.C, "scalar": 0}
            return self._compute(isa.Madd, owner, [total, *addend], Memory.EVAL, **fields) if c else total

        # The special primes come first, as they do out of BConv.
        indexed = sorted(enumerate(a[0].moduli), key=lambda pair: pair[1] not in self._special)
        limbs = {q: limb(i, q) for i, q in indexed}
        return Handle(a[0].moduli, [limbs[q] for q in a[0].moduli])

    def _sum_of_products(
        self, cluster: int, q: int, pairs: list[tuple[Limb, Limb]], addend: list[Limb]
    ) -> Value:
        """A node's inputs are a, b, a, b, ... and then perhaps c."""
        operands = [limb for pair in pairs[: isa.DOT_TERMS] for limb in pair]
        total = self._compute(isa.Dot, cluster, operands + addend, Memory.EVAL, prime=q)
        rest = pairs[isa.DOT_TERMS :]
        return self._sum_of_products(cluster, q, rest, [total]) if rest else total
