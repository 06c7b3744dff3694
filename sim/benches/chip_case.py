"""What the chip's bench is made of: plain data that passes between processes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...arch.registers import Status


@dataclass(frozen=True)
class Run:
    """One start of the chip.

    Attributes:
        settings: The registers to write first.
        expected: Bytes that memory must hold afterwards, by address.
        counters: Registers that must have these values afterwards.
        reset: Whether a reset comes first.
        broken: An address at which the memory answers with an error.
        abandon_after: Cycles after which the bench stops waiting and goes on to the next run.
        abandon_in_store: Whether it does so as soon as the first store has an address on the bus.
        one_memory: Whether all ports share one memory that serves a burst at a time.
    """

    memory: bytes
    settings: dict[str, int]
    cycle_limit: int
    expected: dict[int, bytes] = field(default_factory=dict)
    counters: dict[str, int] = field(default_factory=dict)
    status: Status = Status.DONE
    reset: bool = True
    broken: int | None = None
    abandon_after: int | None = None
    abandon_in_store: bool = False
    one_memory: bool = False


@dataclass(frozen=True)
class ChipJob:
    unit: str
    channels: int
    read_latency: int
    functional_units: Sequence[str]
    cases: dict[str, Sequence[Run]]
    seed: int


PATTERN = "stalls"
