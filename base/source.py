"""Which line of the user's program is being run."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

_PACKAGE = __name__.partition(".")[0]

# A program's file is run under the name of `builtins`, so that name is no library's.
_LIBRARIES = (sys.stdlib_module_names - {"builtins"}) | {_PACKAGE, "numpy"}


class Line(NamedTuple):
    """A line of a source file, counted from 1."""

    file: str
    number: int


_stated: ContextVar[tuple[Line | None] | None] = ContextVar("stated", default=None)


@cache
def _is_program(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES or module.startswith(f"{_PACKAGE}.workloads.")


def current_line() -> Line | None:
    """That of the innermost call that is in a user's code or in a built-in program."""
    if stated := _stated.get():
        return stated[0]
    frame = sys._getframe(1)
    while frame and not _is_program(str(frame.f_globals.get("__name__"))):
        frame = frame.f_back
    return frame and Line(frame.f_code.co_filename, frame.f_lineno)


@contextmanager
def on_behalf_of(line: Line | None) -> Iterator[None]:
    """Makes `line` the current one, for work that is done after the line that asked for it has returned."""
    token = _stated.set((line,))
    try:
        yield
    finally:
        _stated.reset(token)
