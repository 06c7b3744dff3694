"""The proof that a binary is safe whatever the off-chip memory does."""

from collections import deque
from typing import Any

from ...arch import isa
from ...arch.encoding import describe, formats
from ...arch.isa import Instruction, Memory
from ...arch.machine import Machine
from .usage import Bank, HazardError, Usage, Usages


class HazardChecker:
    """Follows the stream as if it never stalled, when instructions are closest.

    Every unit, port and bank must then be used by one instruction at a time, in the order of issue. A
    stall only moves later instructions away from earlier ones, so that holds under any stall. A transfer
    may take any time: its bank is out of bounds until a WAIT or a full queue shows that it is over.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine, self._usages, self._formats = machine, Usages(machine), formats(machine)
        self._cycle = self._index = 0
        self._free: dict[Any, int] = {}
        self._transfers: deque[Bank] = deque()
        self._written: set[Bank] = set()
        self._draining = [0] * machine.clusters

    def step(self, delay: int, instruction: Instruction) -> Usage | None:
        """Check the next instruction; returns its usage if it starts a unit."""
        self._cycle += max(delay, self._formats[type(instruction)].words)
        try:
            return self._check(instruction)
        except HazardError as error:
            raise self.blame(instruction, str(error)) from error
        finally:
            self._index += 1

    def least_delay(self, i: Instruction) -> int:
        """The delay from which the next instruction, `i`, meets no other at a unit, a port or a bank."""
        starts: list[tuple[Any, int]] = []
        if isinstance(i, isa.Load | isa.Store):
            starts.append(((i.cluster, Memory.SCRATCHPAD, i.slot), 0))
        elif not isinstance(i, isa.Wait | isa.Halt | isa.Prime):
            starts += [(resource, start) for resource, start, _ in _claims(self._usages(i))]
        cycles = [self._free.get(resource, 0) - start for resource, start in starts]
        if isinstance(i, isa.Table) and not i.bconvu:
            cycles.append(self._draining[i.cluster])
        return max([self._cycle, *cycles]) - self._cycle

    def blame(self, instruction: Instruction, cause: str, index: int | None = None) -> HazardError:
        text = " ".join(describe(self._machine, instruction).split())
        return HazardError(f"instruction {self._index if index is None else index} ({text}): {cause}")

    def _claim(self, resource: Any, start: int, end: int) -> None:
        early = self._free.get(resource, 0) - self._cycle - start
        if early > 0:
            raise HazardError(f"{_name(resource)} is busy for {early} more cycles")
        self._free[resource] = self._cycle + end

    def _settle(self, outstanding: int) -> None:
        while len(self._transfers) > outstanding:
            self._transfers.popleft()

    def _check(self, i: Instruction) -> Usage | None:
        if isinstance(i, isa.Wait | isa.Halt):
            self._settle(i.outstanding if isinstance(i, isa.Wait) else 0)
        elif isinstance(i, isa.Load | isa.Store):
            self._settle(isa.DMA_QUEUE - 1)
            bank = i.cluster, Memory.SCRATCHPAD, i.slot
            if isinstance(i, isa.Store):
                self._require_written(bank)
            self._claim(bank, 0, 0)
            self._transfers.append(bank)
            self._written.add(bank)
        elif not isinstance(i, isa.Prime):
            return self._check_unit(i)
        return None

    def _require_written(self, bank: Bank) -> None:
        if bank not in self._written:
            raise HazardError(f"{_name(bank)} is read but was never written")

    def _check_unit(self, i: Instruction) -> Usage:
        usage = self._usages(i)
        for bank in usage.reads:
            self._require_written(bank)
        for claim in _claims(usage):
            self._claim(*claim)
        self._written.update(usage.writes)
        for bank in self._transfers:
            if bank in usage.reads or bank in usage.writes:
                raise HazardError(f"a transfer of {_name(bank)} may still be under way")
        if isinstance(i, isa.Ntt | isa.Intt | isa.Lift):
            self._draining[i.cluster] = self._cycle + usage.shape.end
        elif isinstance(i, isa.Table) and not i.bconvu and self._cycle < self._draining[i.cluster]:
            raise HazardError("NTTU is still using its tables")
        return usage


def _claims(usage: Usage) -> list[tuple[Any, int, int]]:
    """(resource, start, end) for each unit, port and bank."""
    shape = usage.shape
    return [
        *[((unit, cluster), start, end) for unit, cluster, start, end in usage.units],
        *[(port, start, end) for port, (start, end) in usage.ports.items()],
        *[(bank, 0, shape.busy) for bank in usage.reads],
        *[(bank, shape.writes, shape.end) for bank in usage.writes],
    ]


def _name(resource: tuple[Any, ...]) -> str:
    if len(resource) == 3:
        return f"slot {resource[2]} of {resource[1].name.lower()} in cluster {resource[0]}"
    if isinstance(resource[0], str):
        return f"{resource[0]} of cluster {resource[1]}"
    return f"port {resource[1]} of cluster {resource[0]}"
