"""Instruction fetch."""

from dataclasses import dataclass

from amaranth.hdl import Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch.encoding import WORD_BITS
from ...arch.machine import WORD_BYTES
from ...arch.registers import ADDRESS_BITS
from ..fifo import Fifo
from ..module import Circuit, Module, Ports
from . import axi

CODE_WORDS_BITS = 32
_BURST_WORDS = 16


@dataclass(frozen=True)
class Fetch(Module):
    """Streams the program's words. Its queue covers the memory's `latency`, so it sustains a word a cycle.

    `start` comes a cycle before `running`. Once that falls it asks for no more, and `idle` rises when
    what it had asked for has arrived and been thrown away. `exhausted` is high past the last word.
    """

    latency: int

    def ports(self) -> dict[str, Member]:
        return {
            "start": In(1),
            "running": In(1),
            "code_address": In(ADDRESS_BITS),
            "code_words": In(CODE_WORDS_BITS),
            "valid": Out(1),
            "word": Out(WORD_BITS),
            "take": In(1),
            "idle": Out(1),
            "exhausted": Out(1),
            "error": Out(1),
            **axi.read_manager("fetch", WORD_BYTES),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        bus, depth = axi.bus(io, "fetch"), 1 << (self.latency + 3 * _BURST_WORDS).bit_length()
        remaining, promised = Signal(CODE_WORDS_BITS), Signal(range(depth + 1))
        next_address, address = (
            Signal(ADDRESS_BITS, name=name, reset_less=True) for name in ("following", "address")
        )
        length = Signal(range(_BURST_WORDS), reset_less=True)
        words = m.wire(
            Mux(remaining < _BURST_WORDS, remaining, _BURST_WORDS), "words", range(_BURST_WORDS + 1)
        )
        room = promised <= depth - _BURST_WORDS
        ask = m.wire(io.running & remaining.any() & room & (bus.arready | ~bus.arvalid), "ask")
        m.d.sync += bus.arvalid.eq(ask | (bus.arvalid & ~bus.arready))
        with m.If(io.start):
            m.d.sync += [remaining.eq(io.code_words), next_address.eq(io.code_address)]
        with m.Elif(ask):
            m.d.sync += [
                remaining.eq(remaining - words),
                next_address.eq(next_address + _BURST_WORDS * WORD_BYTES),
            ]
            m.d.sync += [address.eq(next_address), length.eq(words - 1)]
        axi.drive_burst(m, bus, "ar", address, length, WORD_BYTES, axi.INSTRUCTIONS)

        pop = m.wire(io.valid & (io.take | ~io.running), "pop")
        queue = m.place(Fifo(WORD_BITS, depth), "queue", push=bus.rvalid, i=bus.rdata, pop=pop)
        m.d.sync += [promised.eq(promised + Mux(ask, words, 0) - pop), io.error.eq(bus.rvalid & bus.rresp[1])]
        m.d.comb += [
            bus.rready.eq(1),
            io.valid.eq(queue.valid),
            io.word.eq(queue.o),
            io.idle.eq(promised == 0),
            io.exhausted.eq((promised == 0) & (remaining == 0)),
        ]
