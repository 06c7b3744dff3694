"""From instructions with cycles to one stream with delays."""

from collections.abc import Iterator, Sequence

from ...arch import isa
from ...arch.encoding import formats
from ...arch.isa import Instruction
from ...arch.machine import Machine
from ...arch.timing import DmaTimer, first_word
from .booking import TRANSFERS, Issued

Entry = tuple[int, Instruction, int]
"""An instruction's delay, the instruction, and the index of its site."""


def _with_waits(machine: Machine, issued: Sequence[Issued], dma: DmaTimer) -> Iterator[tuple[Issued, int]]:
    """`issued` is in the order of issue. With each comes the cycle until which transfers hold it up."""
    words, transfers, known_done = formats(machine), 0, -1
    for entry in issued:
        if entry.transfer > known_done:
            known_done, cycle = entry.transfer, entry.cycle - words[type(entry.instruction)].words
            wait = Issued(cycle, cycle, isa.Wait(transfers - 1 - known_done), -1, entry.phase)
            yield wait, dma.done[known_done]
        stall = 0
        if isinstance(entry.instruction, TRANSFERS):
            if transfers >= isa.DMA_QUEUE:
                known_done, stall = (
                    max(known_done, transfers - isa.DMA_QUEUE),
                    dma.done[transfers - isa.DMA_QUEUE],
                )
            transfers += 1
        yield entry, stall
    end = max((entry.end for entry in issued), default=first_word(machine)) + words[isa.Halt].words
    phase = issued[-1].phase if issued else 0
    yield Issued(max(end, dma.finished(0)), end, isa.Halt(), -1, phase), dma.finished(0)


def assemble(machine: Machine, issued: Sequence[Issued], dma: DmaTimer) -> Iterator[Entry]:
    """The stream, which ends with HALT.

    Where the chip only waits for a transfer, the delay covers just the work in flight, so that a faster
    memory than the planned one does make the program faster.
    """
    previous = busy = first_word(machine)
    for entry, stall in _with_waits(machine, issued, dma):
        delay = (min(entry.cycle, busy) if stall >= entry.cycle else entry.cycle) - previous
        for wait, instruction in isa.after_delay(delay, entry.instruction):
            yield wait, instruction, entry.phase
        previous, busy = entry.cycle, max(busy, entry.cycle, entry.end)
