"""How a long call says where it is."""

from collections.abc import Callable

Progress = Callable[[str], None]
"""Is given a line of text at each stage of a long call."""


def quiet(_line: str) -> None:
    """The `Progress` that shows nothing."""
