"""What a binary's time is waiting for, along its critical path.

Each instruction was held back by whichever of its needs came free last: an operand, a unit, a port, a slot
for its result, or a transfer. An earlier instruction had that. Going back from the last instruction to the
one that held it, and so on, divides the whole time among those causes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arch import isa
from ...arch.machine import Machine
from ..hazards.claims import MEMORY_NAMES, Claims, Flags, Integers, Role, parts_of

_UNIT_OF_PART = {"reducer": "bconvu", "link": "noc", "noc port": "noc"}

# The compiler takes the port that came free last. A port or a slot that is free only just in time
# therefore proves no shortage.
_MARGIN = 8

# An instruction's claims are looked at in turns, and one is blamed if it came free later than those before
# it, by that turn's margin. The turns are for operands that were being written, units, ports, operands that
# were being read, and slots. So two passes of one unit over the same limbs wait for the unit.
_MARGINS = 0, 0, _MARGIN, 0, _MARGIN


def _readiness(claims: Claims, cycles: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """For each claim, the cycle from which it lets its instruction issue, and its turn."""
    previous, role = claims.previous, claims.role
    by, use = claims.index[previous], role[previous]
    ready = np.where(use >= Role.LOAD, ends[by], cycles[by] + claims.end[previous] - claims.start)
    ready[(previous < 0) | (by == claims.index)] = 0
    turns = role == Role.UNIT, role == Role.PORT, (role == Role.READ) & (use == role), role == Role.WRITE
    return ready, np.select(turns, np.arange(1, 5, dtype=np.int8))


class _Wait(NamedTuple):
    """The instruction `holder`, or none if that is -1, held another back until `ready`."""

    ready: int
    holder: int
    cause: str


class CriticalPath:
    """That of the instructions that have `claims`. The other arrays have an entry for every instruction.

    Args:
        cycles: Of the issue.
        ends: The cycle in which its last result is written, or its transfer is done.
        crowded: Whether the decoder had no idle cycle before it.

    Attributes:
        computed: The cycle in which the last result is written.
    """

    def __init__(
        self, machine: Machine, claims: Claims, cycles: Integers, ends: Integers, crowded: Flags
    ) -> None:
        self._offchip = "dma" if machine.bandwidth_is_capped else "hbm"
        self._claims, self._bounds = claims, claims.bounds(len(cycles))
        self._cycles, self._ends, self._crowded = cycles, ends, crowded
        self._ready, self._turns = _readiness(claims, cycles, ends)
        transfers = claims.index[claims.role >= Role.LOAD].tolist()
        self._transfer_before = dict(zip(transfers, [-1, *transfers], strict=False))
        self._computes = np.diff(self._bounds) > 0
        self._computes[transfers] = False
        last = int(np.argmax(ends * self._computes)) if self._computes.any() else -1
        self.computed = self._end_of(last)
        self._last = _Wait(self.computed, last, "dependences")
        if transfers and self._end_of(transfers[-1]) > self.computed:
            self._last = _Wait(self._end_of(transfers[-1]), transfers[-1], self._offchip)

    def _end_of(self, index: int) -> int:
        return self._ends.item(index) if index >= 0 else 0

    def _cause(self, row: int) -> str:
        """Of a wait for a claim."""
        claims = self._claims
        role, use = claims.role.item(row), claims.role.item(claims.previous.item(row))
        name, _, number = parts_of(claims.resource.item(row))
        if role >= Role.LOAD:
            return "dependences" if role == Role.STORE else "scratchpad_slots"
        if use >= Role.LOAD:
            return self._offchip
        if role == Role.READ:
            return "banks" if use == Role.READ else "dependences"
        if role == Role.PORT:
            return f"{MEMORY_NAMES[isa.MEMORY_OF_PORT[number]]}_ports"
        return f"{name}_slots" if role == Role.WRITE else _UNIT_OF_PART.get(name, name)

    def _wait_for(self, row: int) -> _Wait:
        return _Wait(
            self._ready.item(row), self._claims.index.item(self._claims.previous.item(row)), self._cause(row)
        )

    def _wait_of_unit(self, index: int) -> _Wait:
        first, stop = self._bounds[index : index + 2].tolist()
        columns = self._turns[first:stop].tolist(), range(first, stop), self._ready[first:stop].tolist()
        latest, chosen = 0, -1
        for turn, row, ready in sorted(zip(*columns, strict=True)):
            if ready - _MARGINS[turn] > latest:
                latest, chosen = ready, row
        # A transfer waits for its turn on the bus, perhaps long after the decoder was done with it.
        behind = index and self._crowded[index] and self._computes[index - 1]
        if behind and (decoded := self._cycles.item(index - 1)) - _MARGIN > latest:
            return _Wait(decoded, index - 1, "issue")
        return self._wait_for(chosen) if chosen >= 0 else _Wait(0, -1, self._offchip)

    def _wait_of_transfer(self, index: int) -> tuple[int, _Wait]:
        """With it, the cycle from which it counts. One that is queued counts from the end of the last."""
        cycle, before = self._cycles.item(index), self._transfer_before[index]
        if cycle <= (end := self._end_of(before)):
            return end, _Wait(end, before, self._offchip)
        if self._claims.previous[row := self._bounds.item(index)] >= 0:
            return cycle, self._wait_for(row)
        return cycle, _Wait(cycle, -1, self._offchip)

    def waits(self, begin: int, end: int) -> Iterator[tuple[str, int, int]]:
        """(cause, start, stop) for stretches that tile the cycles from `begin` to `end`, from the last on."""
        later, now = self._last, end
        while (index := later.holder) >= 0 and now > begin:
            if computes := self._computes[index]:
                cycle, wait = self._cycles.item(index), self._wait_of_unit(index)
            else:
                cycle, wait = self._wait_of_transfer(index)
            slack = "issue" if computes and self._crowded[index] else "schedule"
            for reason, start in ((later.cause, cycle), (slack, wait.ready)):
                if (start := max(start, begin)) < now:
                    yield reason, start, now
                    now = start
            later = wait
        if now > begin:
            yield self._offchip, begin, now  # The first instructions come from there too.


_MEMORIES = {
    "scratchpad": "the scratchpad",
    "rf_eval": "RF (Eval)",
    "rf_coeff": "RF (Coeff)",
    "rf_noc": "RF (NoC)",
}

CAUSES: dict[str, tuple[str, tuple[str, ...]]] = {
    "dependences": ("a chain of dependences", ()),
    "hbm": ("off-chip memory", ("hbm_bytes_per_cycle", "scratchpad_limbs")),
    "dma": ("the DMA engine", ("lanes", "scratchpad_limbs")),
    "nttu": ("NTTU", ("clusters", "lanes")),
    "bconvu": ("BConvU", ("macs_per_lane", "clusters")),
    "autou": ("AutoU", ("clusters", "lanes")),
    "madu": ("the MADUs", ("madus", "clusters")),
    "keygen": ("the key generator", ("clusters", "lanes")),
    "noc": ("the NoC", ("lanes",)),
    "mover": ("copies into a register file", ("rf_eval_limbs", "clusters")),
    **{
        f"{name}_ports": (f"a port of {title}", (f"{name}_ports", "clusters"))
        for name, title in _MEMORIES.items()
    },
    **{f"{name}_slots": (f"room in {title}", (f"{name}_limbs",)) for name, title in _MEMORIES.items()},
    "banks": ("another reader of the same limb", ()),
    "issue": ("the decoder", ()),
    "schedule": ("a gap that the compiler left", ()),
}
"""Each cause of waiting in words, and the settings of the machine that relieve it if they are raised."""

del CAUSES["rf_noc_ports"]  # Each of its ports belongs to one unit.
