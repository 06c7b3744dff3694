"""Finding a program by its name."""

import difflib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.arguments import exact
from ..base.errors import InputError
from ..frontend.program import Program, function_of_file, typed_settings

BUILT_IN = {
    "hmult": "basic",
    "hrot": "basic",
    "bootstrap": "basic",
    "amortised": "basic",
    "helr": "helr",
    "resnet20": "resnet20",
    "sort": "sort",
}
"""The module of each built-in program."""


@exact
def load_program(name: str | Path, settings: Mapping[str, Any] | None = None) -> Program:
    """A built-in program by name, or the function `program` of a Python file, which is executed.

    `settings` are for the function's parameters after the first. Their values may be given as text.
    """
    if isinstance(name, str) and (title := name.lower()) in BUILT_IN:
        function, path = getattr(import_module(f".{BUILT_IN[title]}", __package__), title), None
    else:
        path = Path(name)
        if path.suffix != ".py" and not path.is_file():
            nearest = difflib.get_close_matches(str(path), BUILT_IN, n=1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            raise InputError(f"{path} is neither a file nor one of {', '.join(BUILT_IN)}{hint}")
        function, title = function_of_file(path), path.stem
    return Program(title, function, path, typed_settings(title, function, settings or {}))
