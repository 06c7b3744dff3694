"""The sequencers: each turns its unit's instructions into a request and the unit's fields, vector by vector.

A sequencer takes a command a cycle before the first request, which may be the cycle of the last request of
the instruction before. It checks nothing: the stream's spacing keeps instructions apart.
"""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import isa, latency
from ...arch.controls import Addend, Factor
from ...arch.encoding import formats
from ...arch.generator import seed_address
from ...arch.machine import COLUMNS, Machine
from ...arch.timing import madu_idle_step, madu_write_back
from ..autou import Autou
from ..bconvu.unit import Bconvu
from ..fifo import Fifo
from ..instruction import Decoded, command_layout
from ..keygen import Keygen
from ..madu import Madu
from ..module import Circuit, Module, Ports, any_of, select, words
from ..noc import Noc
from ..nttu.unit import Nttu
from ..unit import Unit
from .memories import BCONVU_READ_PORT, BCONVU_WRITE_PORT, LINK_PORT, request_layout

# Passes that can be inside BConvU at once: each takes at least COLUMNS cycles, and stays for at most
# the reducer's pipeline and one turn of every MAC.
_PASSES_IN_FLIGHT = 32


def _hold(m: Circuit, start: Any, name: str, value: Any) -> Any:
    """`value` as it was at the last `start`."""
    with m.If(start):
        return m.register(value, name)


def _walk(m: Circuit, start: Any, first: Any, last: Any, bits: int, step: Any = 1) -> tuple[Signal, Signal]:
    """(active, position): from the cycle after `start`, the position goes from `first` to `last`."""
    active, position = Signal(name="active"), Signal(bits, name="position", reset_less=True)
    with m.If(start):
        m.d.sync += [active.eq(1), position.eq(first)]
    with m.Elif(active & step):
        m.d.sync += [active.eq(position != last), position.eq(position + 1)]
    return active, position


@dataclass(frozen=True)
class Sequencer(Module):
    """`cluster` is the number of its cluster. It drives the `i_` ports of its unit, apart from the data."""

    machine: Machine

    @property
    def _reading(self) -> int:
        return latency.operand_read(self.machine)

    def _ports(self, unit: Unit | None, *requests: str) -> dict[str, Member]:
        fields = unit.fields if unit else {}
        return {
            "cluster": In(range(max(2, self.machine.clusters))),
            "command": In(command_layout(self.machine)),
            **{name: Out(member.shape) for name, member in fields.items()},
            **{name: Out(request_layout(self.machine)) for name in requests},
        }

    def _start(self, m: Circuit, io: Ports, *kinds: type) -> tuple[Any, Decoded]:
        """Whether the command is one of `kinds` for this cluster, and its instruction."""
        decoded = Decoded(self.machine, io.command.instruction)
        mine = decoded.as_(kinds[0]).cluster == io.cluster
        return m.wire(io.command.valid & decoded.is_(*kinds) & mine, "start"), decoded

    def _limb(self, m: Circuit, start: Any, step: Any = 1) -> tuple[Signal, Signal]:
        return _walk(m, start, 0, self.machine.rows - 1, self.machine.log_rows, step)

    def _request(self, m: Circuit, port: Any, valid: Any, operand: Any, row: Any) -> None:
        m.d.comb += [
            port.port.eq(Mux(valid, operand[: len(port.port)], 0)),
            port.slot.eq(operand[len(port.port) :]),
            port.row.eq(row),
        ]

    def _late_request(self, m: Circuit, port: Any, cycles: int, valid: Any, operand: Any, row: Any) -> None:
        late = m.delay(valid, cycles, "writing", reset=True)
        self._request(m, port, late, m.delay(operand, cycles, "target"), m.delay(row, cycles, "written_row"))

    def _drive(self, m: Circuit, io: Ports, **fields: Any) -> None:
        """Send the fields of a request to the unit, to arrive with its operands. Without one, they stay."""
        cycles, asking = self._reading, any_of(v for name, v in fields.items() if name.endswith("valid"))
        for name, value in fields.items():
            if name.endswith("valid"):
                late = m.delay(value, cycles, f"{name}_on_way", reset=True)
            else:
                late = m.delay(_hold(m, asking, f"{name}_sent", value), cycles - 1, f"{name}_on_way")
            m.d.comb += getattr(io, name).eq(late)

    def _own(self, port: int, slot: Any) -> Any:
        """The operand for a port that belongs to one unit."""
        return Cat(Const(port, self.machine.port_bits), slot)


@dataclass(frozen=True)
class NttuSequencer(Sequencer):
    """NTT, INTT and LIFT: it reads the source in order, and writes each vector as NTTU gives it."""

    def ports(self) -> dict[str, Member]:
        return self._ports(Nttu(self.machine), "read", "write") | {"o_valid": In(1)}

    def build(self, m: Circuit, io: Ports) -> None:
        # The three instructions share their fields, as far as each has them.
        start, decoded = self._start(m, io, isa.Lift, isa.Ntt, isa.Intt)
        i, (active, row) = decoded.as_(isa.Lift), self._limb(m, start)
        fields = {
            "i_slot": i.prime,
            "i_inverse": decoded.is_(isa.Intt),
            "i_modulus": io.command.modulus,
            "i_scalar": i.scalar,
            "i_threshold": i.threshold,
            "i_offset": Mux(decoded.is_(isa.Lift), i.offset, 0),
        }
        self._drive(m, io, i_valid=active, **{n: _hold(m, start, f"{n}_held", v) for n, v in fields.items()})
        self._request(m, io.read, active, _hold(m, start, "source", i.source), row)
        wait, written = self._reading + latency.nttu(self.machine), Signal()
        if self.machine.ntt_passes == 1:
            target = m.delay(_hold(m, start, "next_target", i.target), wait, "target")
            row = m.counter(len(row), io.o_valid, "written_row")
        else:
            # The wait is several limbs long, and only a few limbs are in flight.
            depth = 2 << (wait // latency.nttu_period(self.machine) + 1).bit_length()
            target = m.place(Fifo(len(i.target), depth), "targets", push=start, i=i.target, pop=written).o
            row = m.counter(len(row), io.o_valid, "written_row")
            m.d.comb += written.eq(io.o_valid & row.all())
        self._request(m, io.write, io.o_valid, target, row)


@dataclass(frozen=True)
class AutouSequencer(Sequencer):
    """AUTO and SPREAD: it reads the source in order, and writes each vector to the row that AutoU names."""

    def ports(self) -> dict[str, Member]:
        results = {"o_valid": In(1), "o_row": In(self.machine.log_rows)}
        return self._ports(Autou(self.machine), "read", "write") | results

    def build(self, m: Circuit, io: Ports) -> None:
        spreads = self.machine.short_plaintexts
        start, decoded = self._start(m, io, isa.Auto, *[isa.Spread] * spreads)
        i, (active, row) = decoded.as_(isa.Auto), self._limb(m, start)
        fields = {"i_inverse_element": i.inverse_element}
        if spreads:
            spread, is_spread, bits = decoded.as_(isa.Spread), decoded.is_(isa.Spread), self.machine.log_lanes
            fields = {
                "i_inverse_element": Mux(is_spread, 1, i.inverse_element),
                "i_spread": Mux(is_spread, Const(self.machine.lanes - 1) << spread.log_width, 0)[:bits],
                "i_lane": (spread.part << spread.log_width)[:bits],
            }
        self._drive(m, io, i_valid=active, **{n: _hold(m, start, f"{n}_held", v) for n, v in fields.items()})
        self._request(m, io.read, active, _hold(m, start, "source", i.source), row)
        wait = self._reading + latency.autou(self.machine)
        target = m.delay(_hold(m, start, "next_target", i.target), wait, "target")
        self._request(m, io.write, io.o_valid, target, io.o_row)


@dataclass(frozen=True)
class KeygenSequencer(Sequencer):
    """GENERATE: it has no operand to wait for, so the unit gets its fields at once."""

    def ports(self) -> dict[str, Member]:
        return self._ports(Keygen(self.machine), "write")

    def build(self, m: Circuit, io: Ports) -> None:
        start, decoded = self._start(m, io, isa.Generate)
        i, (active, row) = decoded.as_(isa.Generate), self._limb(m, start)
        m.d.comb += [
            io.i_valid.eq(active),
            io.i_stream.eq(_hold(m, start, "stream", i.stream)),
            io.i_modulus.eq(_hold(m, start, "modulus", io.command.modulus)),
        ]
        target = _hold(m, start, "next_target", i.target)
        self._late_request(m, io.write, latency.generator(self.machine), active, target, row)


@dataclass(frozen=True)
class MoveSequencer(Sequencer):
    """MOVE and TABLE: what `read` asks for goes to another memory, and what `table` asks for to a unit."""

    def ports(self) -> dict[str, Member]:
        address = formats(self.machine)[isa.Table].fields[-1]
        loads = {"nttu_valid": Out(1), "bconvu_valid": Out(1), "address": Out(address.bits)}
        if self.machine.key_generator:
            loads |= {
                "keygen_valid": Out(1),
                "seed_row": Out(Keygen(self.machine).members["load_address"].shape),
            }
        return self._ports(None, "read", "write", "table") | loads

    def build(self, m: Circuit, io: Ports) -> None:
        start, decoded = self._start(m, io, isa.Move, isa.Table)
        move, table, is_move = decoded.as_(isa.Move), decoded.as_(isa.Table), decoded.is_(isa.Move)
        last = _hold(m, start, "last", Mux(is_move, self.machine.rows - 1, table.last))
        active, row = _walk(m, start, Mux(is_move, 0, table.first), last, self.machine.log_rows)
        moving, bconvu = _hold(m, start, "moving", is_move), _hold(m, start, "bconvu", table.bconvu)
        address = Signal.like(table.address, name="next_address", reset_less=True)
        m.d.sync += address.eq(Mux(start, table.address, address + active))
        loading = active & ~moving
        loads = {"nttu_valid": loading & ~bconvu, "bconvu_valid": loading & bconvu, "address": address}
        if self.machine.key_generator:
            first = seed_address(self.machine)
            seed_row = m.wire(address - first, "row_of_seed", len(address))
            loads["keygen_valid"] = loading & bconvu & (seed_row < self.machine.seed_rows)
            loads["seed_row"] = seed_row[: len(io.seed_row)]
            loads["bconvu_valid"] &= address < first
        self._drive(m, io, **loads)
        source = _hold(m, start, "source", move.source)
        self._request(m, io.read, active & moving, source, row)
        self._request(m, io.table, loading, source, row)
        target = _hold(m, start, "next_target", move.target)
        self._late_request(m, io.write, self._reading, active & moving, target, row)


@dataclass(frozen=True)
class MaduSequencer(Sequencer):
    """MADD is a sum of one term. For each vector, the terms and perhaps an idle step take a cycle each."""

    def ports(self) -> dict[str, Member]:
        number = {"madu": In(range(self.machine.madus))}
        return self._ports(Madu(self.machine), "read_a", "read_b", "read_c", "write") | number

    def build(self, m: Circuit, io: Ports) -> None:
        either, decoded = self._start(m, io, isa.Madd, isa.Dot)
        madd, dot, is_dot = (
            decoded.as_(isa.Madd),
            decoded.as_(isa.Dot),
            m.wire(decoded.is_(isa.Dot), "is_dot"),
        )
        start = m.wire(either & (madd.madu == io.madu), "mine")

        def held(name: str, in_dot: Any, in_madd: Any) -> Any:
            return _hold(m, start, f"{name}_held", Mux(is_dot, in_dot, in_madd))

        terms, spaced = held("terms", dot.a_count, 1), _hold(m, start, "spaced", madd.spaced)
        step, term = (
            Signal(range(isa.DOT_TERMS + 1), reset_less=True),
            Signal(range(isa.DOT_TERMS), reset_less=True),
        )
        idle_steps = (madu_idle_step(self.machine, count) for count in range(isa.DOT_TERMS + 1))
        idle = m.wire(spaced & (step == select(terms, idle_steps)), "idle")
        last = m.wire(~idle & (term + 1 == terms), "last")
        with m.If(start | last):
            m.d.sync += [step.eq(0), term.eq(0)]
        with m.Else():
            m.d.sync += [step.eq(step + 1), term.eq(term + ~idle)]
        active, row = self._limb(m, start, last)
        reading, first = m.wire(active & ~idle, "reading"), m.wire(term == 0, "first")

        for name, port, entries, single in (("a", io.read_a, dot.a, madd.a), ("b", io.read_b, dot.b, madd.b)):
            operands = words(held(name, Cat(entries), single), len(single))
            self._request(m, port, reading, m.wire(select(term, operands), f"operand_{name}"), row)
        self._request(m, io.read_c, reading & first, held("c", dot.c, madd.c), row)
        addend = held("addend", Mux(dot.c.any(), Addend.C, Addend.ZERO), madd.addend)
        constants = {"i_scalar": madd.scalar} | {
            f"i_{name}": getattr(io.command, name) for name in ("modulus", "modulus_bits", "reciprocal")
        }
        self._drive(
            m,
            io,
            i_valid=reading,
            i_partial=~last,
            i_factor=held("factor", Factor.A_TIMES_B, madd.factor),
            i_addend=Mux(first, addend, Addend.PREVIOUS),
            **{name: _hold(m, start, f"{name}_held", value) for name, value in constants.items()},
        )
        target = held("target", dot.target, madd.target)
        self._late_request(m, io.write, madu_write_back(self.machine), active & last, target, row)


@dataclass(frozen=True)
class BconvuSequencer(Sequencer):
    """It idles after a strip with fewer inputs than outputs, so BConvU never has to refuse a vector."""

    def ports(self) -> dict[str, Member]:
        return self._ports(Bconvu(self.machine), "read", "write") | {"o_valid": In(1)}

    def _strips(self, m: Circuit, name: str, step: Any, limbs: Any) -> tuple[Any, Any, Any]:
        """(limb, row, last) of a walk over every strip, with `limbs` limbs in each."""
        column_bits = COLUMNS.bit_length() - 1
        column = m.counter(column_bits, step, f"{name}_column")
        limb = Signal(len(limbs), name=f"{name}_limb")
        strip = Signal(range(max(2, self.machine.chunk_rows // COLUMNS)), name=f"{name}_strip")
        strip_over = m.wire(step & column.all() & (limb + 1 == limbs), f"{name}_strip_over")
        over = m.wire(strip_over & (strip == self.machine.chunk_rows // COLUMNS - 1), f"{name}_over")
        m.d.sync += [
            limb.eq(Mux(strip_over, 0, limb + (step & column.all()))),
            strip.eq(Mux(over, 0, strip + strip_over)),
        ]
        return limb, Cat(column, strip), over

    def build(self, m: Circuit, io: Ports) -> None:
        decoded = Decoded(self.machine, io.command.instruction)
        i, start = decoded.as_(isa.Bconv), m.wire(io.command.valid & decoded.is_(isa.Bconv), "start")
        inputs, outputs = (
            _hold(m, start, "inputs", i.inputs_count),
            _hold(m, start, "outputs", i.outputs_count),
        )
        turns = _hold(
            m, start, "turns", Mux(i.inputs_count > i.outputs_count, i.inputs_count, i.outputs_count)
        )
        active = Signal()
        limb, row, over = self._strips(m, "read", active, turns)
        m.d.sync += active.eq(start | (active & ~over))
        reading, chunk_bits = m.wire(active & (limb < inputs), "reading"), len(i.inputs[0])
        source = select(limb, words(_hold(m, start, "sources", Cat(i.inputs)), chunk_bits))
        self._request(m, io.read, reading, self._own(BCONVU_READ_PORT, m.wire(source, "source")), row)
        base = _hold(m, start, "base", i.base)
        self._drive(m, io, i_valid=reading, i_base=base, i_inputs=inputs, i_outputs=outputs)

        targets, written = Cat(i.outputs_count, *i.outputs), Signal()
        queue = m.place(Fifo(len(targets), _PASSES_IN_FLIGHT), "targets", push=start, i=targets, pop=written)
        count_bits = len(i.outputs_count)
        limb, row, over = self._strips(m, "write", io.o_valid, queue.o[:count_bits])
        m.d.comb += written.eq(over)
        target = m.wire(select(limb, words(queue.o[count_bits:], chunk_bits)), "target")
        self._request(m, io.write, io.o_valid, self._own(BCONVU_WRITE_PORT, target), row)


@dataclass(frozen=True)
class LinkSequencer(Sequencer):
    """A cluster's end of the NoC. In each phase of an exchange it trades chunks with one partner."""

    def ports(self) -> dict[str, Member]:
        return self._ports(Noc(self.machine), "read", "write")

    def build(self, m: Circuit, io: Ports) -> None:
        machine, decoded = self.machine, Decoded(self.machine, io.command.instruction)
        start = m.wire(io.command.valid & decoded.is_(isa.Scatter, isa.Gather, isa.Broadcast), "start")
        exchange, broadcast = decoded.as_(isa.Scatter), decoded.as_(isa.Broadcast)
        is_broadcast = m.wire(decoded.is_(isa.Broadcast), "is_broadcast")
        broadcasting = _hold(m, start, "broadcasting", is_broadcast)
        gathering = _hold(m, start, "gathering", decoded.is_(isa.Gather))
        active, count = self._limb(m, start)
        offset_bits = machine.chunk_rows.bit_length() - 1
        partner = m.wire(count[offset_bits:] ^ io.cluster, "partner")
        row = m.wire(Mux(broadcasting, count, Cat(count[:offset_bits], partner)), "row")

        own_limb = m.wire(select(io.cluster, exchange.limbs), "own_limb")
        sent = Mux(is_broadcast, Mux(broadcast.cluster == io.cluster, broadcast.source, isa.NONE), own_limb)
        received = Mux(is_broadcast, select(io.cluster, broadcast.targets), own_limb)
        chunks = [
            _hold(m, start, f"chunk{index}", Mux(limb.any(), self._own(LINK_PORT, chunk), isa.NONE))
            for index, (limb, chunk) in enumerate(zip(exchange.limbs, exchange.chunks, strict=True))
        ]
        chunk = m.wire(select(partner, chunks), "chunk")
        source = m.wire(Mux(gathering, chunk, _hold(m, start, "sent", sent)), "source")
        target = Mux(gathering | broadcasting, _hold(m, start, "received", received), chunk)
        # A chunk's bank ignores the top bits of the row.
        self._request(m, io.read, active, source, row)
        self._late_request(m, io.write, self._reading + latency.noc(machine), active, target, row)
        sender = _hold(m, start, "sender", broadcast.cluster)
        self._drive(m, io, i_valid=active, i_broadcast=broadcasting, i_source=sender)
