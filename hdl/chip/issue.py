"""Decoding and issuing instructions in order."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import isa
from ...arch.encoding import WORD_BITS, formats
from ...arch.machine import Machine
from ..instruction import Decoded, command_layout, instruction_words
from ..module import Circuit, Module, Ports, any_of
from ..ram import Ram


@dataclass(frozen=True)
class Issue(Module):
    """Takes a word a cycle. An instruction issues in the cycle after its last word at the earliest, once
    its delay has passed and the transfers allow; `command` carries it 1 + `command_latency` cycles later.

    `halt` is high as HALT issues. `illegal` is high in the cycle after an illegal instruction issued, which
    then has no effect, or if the words run out.
    """

    machine: Machine

    def ports(self) -> dict[str, Member]:
        inputs = ("running", "valid", "exhausted", "transferred")
        outputs = ("take", "halt", "illegal", "issued", "transfer_stall", "fetch_stall")
        return {
            **dict.fromkeys(inputs, In(1)),
            "word": In(WORD_BITS),
            **dict.fromkeys(outputs, Out(1)),
            "command": Out(command_layout(self.machine)),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        machine, longest = self.machine, instruction_words(self.machine)
        words = [Signal(WORD_BITS, name=f"word{index}", reset_less=True) for index in range(longest)]
        instruction, arriving = m.wire(Cat(words), "instruction"), Decoded(machine, io.word)
        decoded, issue = Decoded(machine, instruction), Signal()

        held, missing = Signal(range(longest + 1)), Signal(range(longest))
        complete = m.wire(held.any() & ~missing.any(), "complete")
        taken = m.wire(io.take & io.valid, "taken")
        position = m.wire(Mux(issue, 0, held), "position")
        further = any_of(
            Mux(arriving.is_(kind), form.words - 1, 0) for kind, form in formats(machine).items()
        )
        m.d.comb += io.take.eq(io.running & (issue | ~complete))
        m.d.sync += held.eq(Mux(io.running, position + taken, 0))
        with m.If(taken):
            m.d.sync += missing.eq(Mux(position == 0, further, missing - 1))
        for index, word in enumerate(words):
            with m.If(taken & (position == index)):
                m.d.sync += word.eq(io.word)

        # The first instruction's delay counts from the arrival of the first word.
        since = Signal(isa.DELAY_BITS)
        ticking = (since.any() | io.valid) & ~since.all()
        m.d.sync += since.eq(Mux(io.running, Mux(issue, 1, since + ticking), 0))
        outstanding, transfer = (
            Signal(range(isa.DMA_QUEUE + 1)),
            m.wire(decoded.is_(isa.Load, isa.Store), "transfer"),
        )
        m.d.sync += outstanding.eq(outstanding + (issue & transfer) - io.transferred)
        blocked = m.wire(
            (transfer & (outstanding == isa.DMA_QUEUE))
            | (decoded.is_(isa.Wait) & (outstanding > decoded.as_(isa.Wait).outstanding))
            | (decoded.is_(isa.Halt) & outstanding.any()),
            "blocked",
        )
        due = m.wire(io.running & complete & (since >= decoded.delay), "due")
        m.d.comb += [
            issue.eq(due & ~blocked),
            io.halt.eq(issue & decoded.is_(isa.Halt)),
            io.transfer_stall.eq(due & blocked),
            io.fetch_stall.eq(io.take & ~io.valid & ~io.halt),
        ]
        self._dispatch(m, io, issue, instruction)

    def _dispatch(self, m: Circuit, io: Ports, issue: Any, instruction: Any) -> None:
        decoded = Decoded(self.machine, instruction)
        define, defining = decoded.as_(isa.Prime), decoded.is_(isa.Prime)
        constants = Cat(define.modulus, define.modulus_bits, define.reciprocal)
        # Every instruction that has a prime has it in the same place.
        users = isa.Ntt, isa.Intt, isa.Lift, isa.Madd, isa.Dot, *[isa.Generate] * self.machine.key_generator
        primes = m.place(
            Ram(len(constants), self.machine.prime_slots),
            "primes",
            write=issue & defining,
            write_address=define.prime,
            write_data=constants,
            read=issue & decoded.is_(*users),
            read_address=decoded.as_(isa.Ntt).prime,
        )
        checking, checked = m.register(issue, "checking", reset=True), m.register(instruction, "checked")
        legal, stopped = m.wire(Decoded(self.machine, checked).legal(m), "legal"), Signal()
        starved = m.register(io.take & ~issue & io.exhausted, "starved", reset=True)
        m.d.sync += stopped.eq(stopped | io.illegal)
        m.d.comb += [
            io.illegal.eq((checking & ~legal) | starved),
            io.issued.eq(checking & legal & ~stopped),
            io.command.eq(
                Cat(
                    m.delay(io.issued, self.machine.command_latency, "dispatched", reset=True),
                    m.delay(Cat(checked, primes.read_data), self.machine.command_latency, "payload"),
                )
            ),
        ]
