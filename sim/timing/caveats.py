"""What a time alone does not say: what bootstrapping gives for it, and when it misleads."""

from dataclasses import dataclass

from ...arch.machine import WORD_BYTES, Machine
from ...golden.circuits.bootstrap import PHASES, REMEDY, USEFUL_BITS
from .model import Timing
from .tape import Recording


@dataclass(frozen=True)
class Refresh:
    """What a program's bootstrappings give for their time. All is None if it has none.

    Attributes:
        predicted_bits: `Bootstrapper.predicted_bits` of the least precise.
        levels_left: What a program may spend between two of them.
        seconds_per_level: The mean time of one, over those levels. None if it leaves none.
    """

    predicted_bits: float | None = None
    levels_left: int | None = None
    seconds_per_level: float | None = None

    @staticmethod
    def of(recording: Recording, timing: Timing | None = None) -> "Refresh":
        count = len(recording.bootstrappings)
        if not count:
            return Refresh()
        worst = min(recording.bootstrappers, key=lambda bootstrapper: bootstrapper.predicted_bits)
        levels, each = worst.levels_left, None
        if timing and levels:
            cycles = sum(work.cycles for name, work in timing.phases.items() if name in PHASES)
            each = timing.seconds_of(cycles) / count / levels
        return Refresh(worst.predicted_bits, levels, each)

    @property
    def useless(self) -> str | None:
        """Why the bootstrapping is, if it is."""
        if self.predicted_bits is not None and self.predicted_bits < USEFUL_BITS:
            return f"it keeps {self.predicted_bits:.1f} bits, and {USEFUL_BITS} count as working; {REMEDY}"
        return "it leaves no level; lengthen the chain or raise radix" if self.levels_left == 0 else None

    @property
    def warnings(self) -> list[str]:
        return [f"bootstrapping is useless here: {self.useless}"] if self.useless else []


def warnings_of(machine: Machine, refresh: Refresh) -> list[str]:
    warnings = refresh.warnings
    if machine.bandwidth_is_capped:
        warnings.append(
            f"off-chip transfers are capped at the DMA's vector a cycle, so hbm_bytes_per_cycle = "
            f"{machine.hbm_bytes_per_cycle} costs area and is no faster than "
            f"{machine.dma_bytes_per_cycle + WORD_BYTES}; lower it, or raise lanes"
        )
    return warnings
