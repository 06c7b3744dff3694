"""The cycle model: a binary's exact running time on the RTL, without stepping through cycles."""

from collections.abc import Callable
from dataclasses import dataclass

from ...arch.binary import Binary
from ...arch.configs.config import PAPER_CLOCK_MHZ
from ...arch.machine import Machine
from ...base.arguments import exact
from ...compiler.pipeline import Compiled
from .course import Course
from .course import Event as Event
from .work import Work as Work


@dataclass(frozen=True)
class Timing:
    """The cycles do not depend on the clock, since off-chip memory is described in cycles too."""

    machine: Machine
    phases: dict[str, Work]
    clock_mhz: int = PAPER_CLOCK_MHZ

    @property
    def total(self) -> Work:
        total = Work()
        for work in self.phases.values():
            total.add(work)
        total.busy_meanwhile, total.bytes_meanwhile = total.busy.copy(), total.bytes.copy()
        return total

    @property
    def cycles(self) -> int:
        return sum(work.cycles for work in self.phases.values())

    @property
    def seconds(self) -> float:
        return self.seconds_of(self.cycles)

    def seconds_of(self, cycles: float) -> float:
        return cycles / (1e6 * self.clock_mhz)


@exact
def time_binary(binary: Binary, observe: Callable[[Event], None] | None = None) -> Timing:
    """At the paper's clock. Raises `HazardError` for a binary that the chip would not run correctly."""
    return Timing(binary.machine, Course(Compiled(binary, {}), observe).phases())
