"""What a binary's time is waiting for, along its critical path.

Each instruction was held back by whichever of its needs came free last: an operand, a unit, a port, a slot
for its result, or a transfer. An earlier instruction had that. Going back from the last instruction to the
one that held it, and so on, divides the whole time among those causes.
"""

from array import array
from collections.abc import Hashable, Iterator

from ...arch import isa
from ...arch.isa import Memory
from ...arch.machine import Machine
from .usage import Bank, Usage

MEMORY_NAMES = {
    Memory.EVAL: "rf_eval",
    Memory.COEFF: "rf_coeff",
    Memory.NOC: "rf_noc",
    Memory.SCRATCHPAD: "scratchpad",
}

_SLOTS = {memory: f"{name}_slots" for memory, name in MEMORY_NAMES.items()}
_UNIT_OF_PART = {"reducer": "bconvu", "link": "noc", "noc port": "noc"}
_UNUSED = 0, -1, ""

# The compiler takes the port that came free last. A port or a slot that is free only just in time
# therefore proves no shortage.
_MARGIN = 8


def unit_name(part: str) -> str:
    """Of a unit's copy, such as `madu1`."""
    return part.rstrip("0123456789")


class CriticalPath:
    """Is told each instruction in the order of issue, with its index and its cycle."""

    def __init__(self, machine: Machine, length: int) -> None:
        self._offchip = "dma" if machine.bandwidth_is_capped else "hbm"
        self._ports = {port: f"{MEMORY_NAMES[m]}_ports" for port, m in isa.MEMORY_OF_PORT.items()}
        # Until when and by whom each thing is held; and for a bank, what its next reader is waiting for.
        self._free: dict[Hashable, tuple[int, int, str]] = {}
        self._last_transfer = self._last_to_end = 0, -1

        # For each instruction: its cycle, the one that held it, until when, why, and why any longer.
        self._cycles, self._ready = array("q", bytes(8 * length)), array("q", bytes(8 * length))
        self._holders = array("q", [-1]) * length
        self._causes, self._slack = [""] * length, [""] * length

    def _note(self, index: int, cycle: int, ready: int, holder: int, cause: str, crowded: bool) -> None:
        self._cycles[index], self._ready[index], self._holders[index] = cycle, ready, holder
        self._causes[index], self._slack[index] = cause, "issue" if crowded else "schedule"

    def compute(self, index: int, cycle: int, usage: Usage, crowded: bool) -> None:
        """`crowded` says that the decoder had no idle cycle before this instruction."""
        free, (busy, writes, end) = self._free, usage.shape
        ready, holder, cause = 0, -1, self._offchip
        shared, reader = 0, -1
        for bank in usage.reads:
            since, by, use = free.get(bank, _UNUSED)
            if use == "banks":
                shared, reader = max((shared, reader), (since, by))
            elif since > ready:
                ready, holder, cause = since, by, use
            free[bank] = cycle + busy, index, "banks"
        for unit, cluster, start, stop in usage.units:
            since, by, _ = free.get((unit, cluster), _UNUSED)
            if since - start > ready:
                ready, holder, cause = since - start, by, _UNIT_OF_PART.get(unit) or unit_name(unit)
            free[unit, cluster] = cycle + stop, index, ""
        for port, (start, stop) in usage.ports.items():
            since, by, _ = free.get(port, _UNUSED)
            if since - start - _MARGIN > ready:
                ready, holder, cause = since - start, by, self._ports[port[1]]
            free[port] = cycle + stop, index, ""
        if shared > ready:  # Two passes of one unit over the same limbs wait for the unit.
            ready, holder, cause = shared, reader, "banks"
        for bank in usage.writes:
            since, by, use = free.get(bank, _UNUSED)
            since -= 0 if use == self._offchip else writes
            if since - _MARGIN > ready and by != index:
                ready, holder, cause = since, by, use if use == self._offchip else _SLOTS[bank[1]]
            free[bank] = cycle + end, index, "dependences"
        # A transfer's cycle here is its turn on the bus, perhaps long after the decoder was done with it.
        if crowded and self._last_transfer[1] != index - 1 and self._cycles[index - 1] - _MARGIN > ready:
            ready, holder, cause = self._cycles[index - 1], index - 1, "issue"
        self._note(index, cycle, ready, holder, cause, crowded)
        if cycle + end > self._last_to_end[0]:
            self._last_to_end = cycle + end, index

    def transfer(self, index: int, cycle: int, bank: Bank, done: int, *, store: bool) -> None:
        """One that is queued behind another counts from the end of that."""
        before, previous = self._last_transfer
        if cycle <= before:
            self._note(index, before, before, previous, self._offchip, False)
        else:
            since, by, _ = self._free.get(bank, _UNUSED)
            cause = self._offchip if by < 0 else "dependences" if store else _SLOTS[Memory.SCRATCHPAD]
            self._note(index, cycle, since if by >= 0 else cycle, by, cause, False)
        self._free[bank], self._last_transfer = (done, index, self._offchip), (done, index)

    @property
    def computed(self) -> int:
        """The cycle in which the last result so far is written."""
        return self._last_to_end[0]

    def waits(self, begin: int, end: int) -> Iterator[tuple[str, int, int]]:
        """(cause, start, stop) for stretches that tile the cycles from `begin` to `end`, from the last on."""
        (_, index), cause = self._last_to_end, "dependences"
        if self._last_transfer[0] > self.computed:
            (_, index), cause = self._last_transfer, self._offchip
        now = end
        while index >= 0 and now > begin:
            for reason, start in ((cause, self._cycles[index]), (self._slack[index], self._ready[index])):
                if (start := max(start, begin)) < now:
                    yield reason, start, now
                    now = start
            index, cause = self._holders[index], self._causes[index]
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
