"""The cycle model: a binary's exact running time on the RTL, without stepping through cycles.

An instruction issues once its words have arrived, its delay has passed and the transfers that it waits for
are over. That recurrence and `DmaTimer` give every cycle; `HazardChecker` holds each instruction's use of
units, ports and banks against the real latencies.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...arch import isa, latency, paper
from ...arch.binary import Binary
from ...arch.controls import Factor
from ...arch.encoding import formats
from ...arch.isa import Instruction, Memory
from ...arch.machine import MADUS, WORD_BYTES, Machine
from ...arch.tables import montgomery_form
from ...arch.timing import DmaTimer, first_word
from ...base.arguments import exact
from .hazards import HazardChecker
from .usage import HazardError, Usage, madu_steps

CLOCK_HZ = 1e12 / paper.CLOCK_PERIOD_PS

_MEMORY_NAMES = {
    Memory.EVAL: "rf_eval",
    Memory.COEFF: "rf_coeff",
    Memory.NOC: "rf_noc",
    Memory.SCRATCHPAD: "scratchpad",
}


class Event(NamedTuple):
    """One instruction at work on one unit."""

    unit: str
    cluster: int
    start: int
    end: int
    phase: str
    instruction: Instruction


@dataclass
class Work:
    """The time and the work of a phase, or of a whole program.

    Attributes:
        cycles: A phase is charged each wait that ends with the issue of one of its instructions.
        busy: By (resource, cluster): cycles of a unit or of the off-chip bus, or vectors through a memory.
        bytes: Off-chip traffic by kind of symbol, and that of `instructions`.
        multiplications: Modular multiplications in `ntt`, `bconv` and `other`, as the paper counts them.
    """

    cycles: int = 0
    instructions: int = 0
    busy: Counter[tuple[str, int]] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    multiplications: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Work", times: int = 1) -> None:
        self.cycles += times * other.cycles
        self.instructions += times * other.instructions
        for name in ("busy", "bytes", "multiplications"):
            getattr(self, name).update({key: times * count for key, count in getattr(other, name).items()})

    @property
    def hbm_bytes(self) -> int:
        return self.bytes.total()

    def demand(self, machine: Machine) -> dict[str, list[float]]:
        """For each resource, the cycles that each of its copies would need if it never had to wait.

        The `dma` is listed only where its vector a cycle is less than off-chip memory offers.
        """
        width = {"madu": MADUS, "rf_noc": isa.NOC_FILE_PORTS}
        width |= {_MEMORY_NAMES[memory]: len(ports) for memory, ports in isa.PORTS.items()}
        clustered = ("nttu", "bconvu", "autou", "madu", *_MEMORY_NAMES.values())
        demand = {n: [self.busy[n, c] / width.get(n, 1) for c in range(machine.clusters)] for n in clustered}
        transferred = self.hbm_bytes - self.bytes["instructions"]
        return demand | {
            "noc": [self.busy["noc", 0]],
            "hbm": [transferred / (machine.hbm_bytes_per_cycle - WORD_BYTES)],
            **({"dma": [transferred / machine.dma_bytes_per_cycle]} if machine.bandwidth_is_capped else {}),
            "issue": [self.bytes["instructions"] / WORD_BYTES],
        }

    def utilisation(self, machine: Machine) -> dict[str, float]:
        """Averaged over the clusters. A phase's can pass 1 where its work overlaps another's time."""
        return {name: sum(d) / len(d) / max(1, self.cycles) for name, d in self.demand(machine).items()}

    def bound(self, machine: Machine) -> tuple[str, float]:
        """The busiest resource, and the cycles below which no schedule of this work can go."""
        return max(((name, max(d)) for name, d in self.demand(machine).items()), key=lambda pair: pair[1])


@dataclass(frozen=True)
class Timing:
    machine: Machine
    phases: dict[str, Work]

    @property
    def total(self) -> Work:
        total = Work()
        for work in self.phases.values():
            total.add(work)
        return total

    @property
    def cycles(self) -> int:
        return sum(work.cycles for work in self.phases.values())

    @property
    def seconds(self) -> float:
        return self.cycles / CLOCK_HZ


def _account(machine: Machine, work: Work, i: Instruction, usage: Usage, primes: dict[int, int]) -> None:
    rows, degree, busy = machine.rows, machine.degree, work.busy
    for unit, cluster, start, end in usage.units:
        busy[unit.rstrip("01"), cluster] += end - start
    if isinstance(i, isa.Madd | isa.Dot):
        steps = madu_steps(i)
        busy["madu", i.cluster] -= rows * i.spaced
        banks = [
            (i.cluster, *isa.bank_of(code)) for step in steps for code in set(step) if code
        ] + usage.writes
        work.multiplications["other"] += (
            degree * len(steps) * (isinstance(i, isa.Dot) or i.factor != Factor.A)
        )
    else:
        banks = usage.reads + usage.writes
    for cluster, memory, _ in banks:
        vectors = usage.shape.busy if isinstance(i, isa.Table) else rows
        busy[_MEMORY_NAMES[memory], cluster] += machine.chunk_rows if memory == Memory.NOC else vectors
    if isinstance(i, isa.Bconv):
        work.multiplications["bconv"] += degree * len(i.inputs) * len(i.outputs)
    elif isinstance(i, isa.Ntt | isa.Intt | isa.Lift):
        if i.prime not in primes:
            raise HazardError(f"prime {i.prime} is used before it is defined")
        work.multiplications["ntt"] += degree // 2 * machine.log_degree
        work.multiplications["bconv"] += degree * (i.scalar != primes[i.prime])


@exact
def time_binary(binary: Binary, observe: Callable[[Event], None] | None = None) -> Timing:
    """Raises `HazardError` for a binary that the chip would not run correctly."""
    machine, words = binary.machine, {kind: form.words for kind, form in formats(binary.machine).items()}
    dma, checker = DmaTimer(machine), HazardChecker(machine)
    phases = {name: Work() for name in binary.phase_names}
    ones: dict[int, int] = {}
    cycle, charged = first_word(machine), 0
    for (delay, i), phase in zip(binary.instructions, binary.phases, strict=True):
        name = binary.phase_names[phase]
        work, usage = phases[name], checker.step(delay, i)
        cycle += max(delay, words[type(i)])
        work.instructions += 1
        work.bytes["instructions"] += WORD_BYTES * words[type(i)]
        if usage:
            _account(machine, work, i, usage, ones)
            if observe and usage.units:
                start = cycle + latency.dispatch(machine)
                unit, cluster, _, held = usage.units[0]
                busy = held if unit == "nttu" else usage.shape.busy
                observe(Event(unit, cluster, start, start + busy, name, i))
        elif isinstance(i, isa.Load | isa.Store):
            cycle = max(cycle, dma.room)
            dma.add(cycle, store=isinstance(i, isa.Store))
            work.bytes[binary.symbols[i.address].kind] += machine.limb_bytes
            if observe:
                observe(Event("hbm", 0, *dma.beats, name, i))
            continue  # A transfer runs ahead of its phase, so it is charged no time.
        elif isinstance(i, isa.Prime):
            ones[i.prime] = montgomery_form(machine, 1, i.modulus or 1)
        else:
            cycle = max(cycle, dma.finished(i.outstanding if isinstance(i, isa.Wait) else 0))
        work.cycles, charged = work.cycles + cycle - charged, cycle
        if isinstance(i, isa.Halt):
            return Timing(machine, phases)
    raise HazardError("the program does not end with HALT")
