"""What long calls need of the computer that they run on."""

import os
from collections.abc import Callable

Progress = Callable[[str], None]
"""Is given a line of text at each stage of a long call."""


def quiet(_line: str) -> None:
    """The `Progress` that shows nothing."""


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
