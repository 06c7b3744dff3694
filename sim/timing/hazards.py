"""The proof that a binary is safe whatever the off-chip memory does."""

from collections import deque
from typing import Any

from ...arch import isa
from ...arch.encoding import describe, formats
from ...arch.isa import Instruction, Memory
from ...arch.machine import Machine
from .usage import TRANSFORMS, Bank, HazardError, Usage, Usages

_UNITLESS = {isa.Wait, isa.Halt, isa.Load, isa.Store, isa.Prime}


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
        elif type(i) not in _UNITLESS:
            starts += [(resource, start) for resource, start, _ in _claims(self._usages(i))]
        cycles = [self._free.get(resource, 0) - start for resource, start in starts]
        if isinstance(i, isa.Table) and not i.bconvu:
            cycles.append(self._draining[i.cluster])
        return max([self._cycle, *cycles]) - self._cycle

    def blame(self, instruction: Instruction, cause: str, index: int | None = None) -> HazardError:
        text = " ".join(describe(self._machine, instruction).split())
        return HazardError(f"instruction {self._index if index is None else index} ({text}): {cause}")

    def _claim(self, claims: list[tuple[Any, int, int]]) -> None:
        free, cycle = self._free, self._cycle
        for resource, start, end in claims:
            if (early := free.get(resource, 0) - cycle - start) > 0:
                raise HazardError(f"{_name(resource)} is busy for {early} more cycles")
            free[resource] = cycle + end

    def _settle(self, outstanding: int) -> None:
        while len(self._transfers) > outstanding:
            self._transfers.popleft()

    def _check(self, i: Instruction) -> Usage | None:
        if type(i) not in _UNITLESS:
            return self._check_unit(i)
        if isinstance(i, isa.Wait | isa.Halt):
            self._settle(i.outstanding if isinstance(i, isa.Wait) else 0)
        elif isinstance(i, isa.Load | isa.Store):
            self._settle(isa.DMA_QUEUE - 1)
            bank = i.cluster, Memory.SCRATCHPAD, i.slot
            if isinstance(i, isa.Store):
                self._require_written([bank])
            self._claim([(bank, 0, 0)])
            self._transfers.append(bank)
            self._written.add(bank)
        return None

    def _require_written(self, banks: list[Bank]) -> None:
        if not self._written.issuperset(banks):
            bank = next(bank for bank in banks if bank not in self._written)
            raise HazardError(f"{_name(bank)} is read but was never written")

    def _check_unit(self, i: Any) -> Usage:
        usage = self._usages(i)
        self._require_written(usage.reads)
        self._claim(_claims(usage))
        self._written.update(usage.writes)
        if self._transfers and not (banks := {*usage.reads, *usage.writes}).isdisjoint(self._transfers):
            bank = next(bank for bank in self._transfers if bank in banks)
            raise HazardError(f"a transfer of {_name(bank)} may still be under way")
        if type(i) in TRANSFORMS:
            self._draining[i.cluster] = self._cycle + usage.shape.end
        elif isinstance(i, isa.Table) and not i.bconvu and self._cycle < self._draining[i.cluster]:
            raise HazardError("NTTU is still using its tables")
        return usage


def _claims(usage: Usage) -> list[tuple[Any, int, int]]:
    """(resource, start, end) for each unit, port and bank."""
    (busy, writes, end), claims = usage.shape, []
    for unit, cluster, start, stop in usage.units:
        claims.append(((unit, cluster), start, stop))
    for port, (start, stop) in usage.ports.items():
        claims.append((port, start, stop))
    for bank in usage.reads:
        claims.append((bank, 0, busy))
    for bank in usage.writes:
        claims.append((bank, writes, end))
    return claims


def _name(resource: tuple[Any, ...]) -> str:
    if len(resource) == 3:
        return f"slot {resource[2]} of {resource[1].name.lower()} in cluster {resource[0]}"
    if isinstance(resource[0], str):
        return f"{resource[0]} of cluster {resource[1]}"
    return f"port {resource[1]} of cluster {resource[0]}"
