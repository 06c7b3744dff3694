"""What follows from the clock: power, and the speed that off-chip memory must have."""

from ...arch.configs.config import PAPER_CLOCK_MHZ
from .model import Timing
from .power import average_watts


def watts_of(timing: Timing) -> dict[str, float]:
    """`average_watts` at the timing's clock. The voltage is taken to stay, so a program's energy does too."""
    ratio = timing.clock_mhz / PAPER_CLOCK_MHZ
    return {name: ratio * watts for name, watts in average_watts(timing.machine, timing.total).items()}


def clock_remark(timing: Timing) -> str | None:
    """What another clock than the paper's assumes."""
    clock, per_cycle = timing.clock_mhz, timing.machine.hbm_bytes_per_cycle
    if clock == PAPER_CLOCK_MHZ:
        return None
    return (
        f"Off-chip memory and power are scaled with the clock. For a memory of {per_cycle:,} GB/s, as at "
        f"1 GHz, set hbm_bytes_per_cycle = {round(per_cycle * PAPER_CLOCK_MHZ / clock)}"
    )
