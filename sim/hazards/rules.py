"""The proof that a binary is safe whatever the off-chip memory does.

It follows the stream as if it never stalled, when instructions are closest. Every unit, port and bank must
then be used by one instruction at a time, in the order of issue. A stall only moves later instructions away
from earlier ones, so that holds under any stall. A transfer may take any time: its bank is out of bounds
until a WAIT or a full queue shows that it is over.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arch import isa
from ...arch.encoding import describe
from ...arch.machine import Machine
from ...base.errors import InputError
from .claims import Integers, Role, described, resource
from .usage import Usage


class HazardError(InputError):
    """A binary that the chip would run to a wrong result."""


def blame(usage: Usage, index: int, cause: str) -> HazardError:
    text = " ".join(describe(usage.machine, usage.instructions[index]).split())
    return HazardError(f"instruction {index} ({text}): {cause}")


def distances(usage: Usage) -> tuple[Integers, Integers]:
    """For each claim, the instruction that had its resource before, and the cycles that must part the two.

    That instruction is -1 where there is none. A TABLE also waits for NTTU to drain.
    """
    claims = usage.claims
    previous = claims.previous
    holders, held = np.where(previous >= 0, claims.index[previous], -1), claims.end[previous]
    if tables := usage.groups.get(isa.Table):
        rows = np.flatnonzero(claims.index <= tables.indices.max())
        nttus = resource("nttu", np.arange(usage.machine.clusters))
        rows = rows[np.isin(claims.index[rows], tables.indices) & np.isin(claims.resource[rows], nttus)]
        held[rows] = np.maximum(held[rows], usage.end[holders[rows]])
    return holders, held - claims.start


def _unsettled(usage: Usage) -> Integers:
    """For each instruction, the index of the first transfer that may still be under way."""
    transfers, count = usage.indices(isa.Load, isa.Store), len(usage.instructions)
    allowed = np.full(count, isa.DMA_QUEUE)
    allowed[usage.indices(isa.Halt)] = 0
    if waits := usage.groups.get(isa.Wait):
        allowed[waits.indices] = waits("outstanding")
    over = np.maximum.accumulate(np.cumsum(np.bincount(transfers, minlength=count)) - allowed)
    return np.append(transfers, count)[np.maximum(over, 0)]


def _faults(usage: Usage) -> Iterator[tuple[int, str]]:
    """The first instruction that breaks each rule, and how."""
    yield from usage.faults
    claims, (holders, least) = usage.claims, distances(usage)
    early = np.where(holders >= 0, usage.cycles[holders] + least - usage.cycles[claims.index], 0)
    draining = least > claims.end[claims.previous] - claims.start
    follows_transfer = (claims.role[claims.previous] >= Role.LOAD) & (claims.role < Role.LOAD)
    rules = {
        "{} is read but was never written": (holders < 0) & np.isin(claims.role, (Role.READ, Role.STORE)),
        "{} is busy for {} more cycles": (early > 0) & ~draining,
        "a transfer of {} may still be under way": follows_transfer
        & (holders >= _unsettled(usage)[claims.index]),
        "NTTU is still using its tables": (early > 0) & draining,
    }
    for cause, broken in rules.items():
        for row in np.flatnonzero(broken)[:1]:
            yield int(claims.index[row]), cause.format(described(int(claims.resource[row])), early[row])


def check(usage: Usage) -> None:
    if fault := min(_faults(usage), key=lambda fault: fault[0], default=None):
        raise blame(usage, *fault)


def safe_usage(machine: Machine, stream: Sequence[tuple[int, isa.Instruction]]) -> Usage:
    """That of the instructions up to the first HALT. Raises `HazardError` unless they are safe."""
    usage = Usage(machine, stream)
    halts = usage.indices(isa.Halt)
    if halts.size and halts[0] < len(stream) - 1:
        usage = Usage(machine, stream[: halts[0] + 1])
    check(usage)
    if not halts.size:
        raise HazardError("the program does not end with HALT")
    return usage
