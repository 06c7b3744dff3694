"""The time and the work of a stretch of a program, and what they say of each resource."""

from collections import Counter
from dataclasses import dataclass, field, fields

from ...arch import isa
from ...arch.machine import WORD_BYTES, Machine
from ..hazards.claims import MEMORY_NAMES

Busy = Counter[tuple[str, int]]


def _demand(machine: Machine, busy: Busy, traffic: Counter[str]) -> dict[str, list[float]]:
    width = {"madu": machine.madus, "rf_noc": isa.NOC_FILE_PORTS}
    width |= {MEMORY_NAMES[memory]: len(ports) for memory, ports in machine.ports.items()}
    clustered = (
        "nttu",
        "bconvu",
        "autou",
        "madu",
        *["keygen"] * machine.key_generator,
        *MEMORY_NAMES.values(),
    )
    demand = {n: [busy[n, c] / width.get(n, 1) for c in range(machine.clusters)] for n in clustered}
    transferred = traffic.total() - traffic["instructions"]
    return demand | {
        "noc": [busy["noc", 0]],
        "hbm": [transferred / (machine.hbm_bytes_per_cycle - WORD_BYTES)],
        **({"dma": [transferred / machine.dma_bytes_per_cycle]} if machine.bandwidth_is_capped else {}),
        "issue": [traffic["instructions"] / WORD_BYTES],
    }


@dataclass
class Work:
    """The time and the work of a phase, or of a whole program.

    Attributes:
        cycles: A phase is charged each wait that ends with the issue of one of its instructions.
        busy: By (resource, cluster): cycles of a unit, or vectors through a memory.
        bytes: Off-chip traffic by kind of symbol, and that of `instructions`.
        multiplications: Modular multiplications in `ntt`, `bconv` and `other`, as the paper counts them.
        waits: The cycles by what the critical path was waiting for in them.
        busy_meanwhile, bytes_meanwhile: What the chip did during the cycles, for this phase or another. Keys
            are fetched during the phase before the one whose `bytes` they are.
    """

    cycles: int = 0
    instructions: int = 0
    busy: Busy = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    multiplications: Counter[str] = field(default_factory=Counter)
    waits: Counter[str] = field(default_factory=Counter)
    busy_meanwhile: Busy = field(default_factory=Counter)
    bytes_meanwhile: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Work", times: int = 1) -> None:
        for name in (entry.name for entry in fields(self)):
            own, added = getattr(self, name), getattr(other, name)
            if isinstance(own, Counter):
                own.update({key: times * count for key, count in added.items()})
            else:
                setattr(self, name, own + times * added)

    @property
    def hbm_bytes(self) -> int:
        return self.bytes.total()

    def demand(self, machine: Machine) -> dict[str, list[float]]:
        """For each resource, the cycles that each of its copies would need if it never had to wait.

        The `dma` is listed only where its vector a cycle is less than off-chip memory offers.
        """
        return _demand(machine, self.busy, self.bytes)

    def utilisation(self, machine: Machine) -> dict[str, float]:
        """The share of the cycles in which each resource was in use, averaged over the clusters."""
        used = _demand(machine, self.busy_meanwhile, self.bytes_meanwhile)
        # A transfer's beats are rounded to whole cycles, which can take a full bus a hair past 1.
        return {name: min(1, sum(d) / len(d) / max(1, self.cycles)) for name, d in used.items()}

    def bound(self, machine: Machine) -> tuple[str, float]:
        """The busiest resource, and the cycles below which no schedule of this work can go."""
        return max(((name, max(d)) for name, d in self.demand(machine).items()), key=lambda pair: pair[1])
