"""What an HE program is: a function of a `Session`, and the settings that it is called with."""

import inspect
import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from ..base.arguments import exact_fields, plain, refusal
from ..base.errors import ArkError, InputError
from ..base.files import read_text
from ..base.settings import boolean, integer, named
from ..golden.ckks.params import Scheme
from ..golden.clients.base import Client
from .placement import Plan
from .planning import plan_for
from .session import Options, Session

MAX_PROGRAM_BYTES = 1 << 20


@dataclass(frozen=True)
class Program:
    """`function` takes a `Session` and the `settings`. An error inside the file `path` names its line.

    Attributes:
        client: Whose keys and ciphertexts it runs on, if not on ones that are made up for the run.
        plans: Where it bootstraps, by scheme, options and seed, as far as that is settled already.
    """

    name: str
    function: Callable[..., object]
    path: Path | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    client: Client | None = None
    plans: Mapping[Any, Plan | None] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        exact_fields(self)
        object.__setattr__(self, "settings", {name: plain(value) for name, value in self.settings.items()})

    @staticmethod
    def from_argument(value: Any, name: str) -> "Program":
        if not callable(value):
            raise refusal(name, "a Program, such as load_program gives", value)
        return value if isinstance(value, Program) else Program(getattr(value, "__name__", name), value)

    def at_current_line(self, message: str) -> str:
        """`message`, after the line of the file that is being run, if there is a file."""
        return _located(self.path, traceback.extract_stack(), message) if self.path else message

    def planned(self, scheme: Scheme, options: Options, seed: int) -> "Program":
        """The program with its bootstrappings placed, so that several runs of it look ahead only once."""
        if (scheme, options, seed) in self.plans:
            return self
        return replace(self, plans={(scheme, options, seed): plan_for(self._run, scheme, options, seed)})

    def _run(self, session: Session) -> None:
        if self.client:
            session.serve(self.client)
        self.function(session, **self.settings)

    def __call__(self, session: Session) -> None:
        case = session.scheme, session.options, session.seed
        session.follow(self.planned(*case).plans[case])
        try:
            self._run(session)
        except (Exception, SystemExit) as error:
            if self.path is None:
                raise
            raise _at_line(self.path, error) from error
        if not session.names("output"):
            raise InputError(f"{self.name} has no output; end it with he.output(name, ciphertext)")
        for name in self.client.inputs if self.client else ():
            if name not in (inputs := session.names("input")):
                raise InputError(f"{self.name} has no input {name!r}; its inputs are {', '.join(inputs)}")


def _located(path: Path, frames: traceback.StackSummary, message: str) -> str:
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    return f"{path}{f', line {lines[-1]}' if lines else ''}: {message}"


def _at_line(path: Path, error: BaseException) -> InputError:
    message = str(error) if isinstance(error, ArkError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return InputError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}")
    return InputError(_located(path, traceback.extract_tb(error.__traceback__), message))


def _real(value: Any, name: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}")


_READERS: dict[type, Callable[[Any, str], Any]] = {
    bool: boolean,
    int: integer,
    float: _real,
    Path: lambda value, _: Path(value),
}


def typed_settings(name: str, function: Callable[..., object], given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, each read as its parameter's annotation or else its default suggests."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:
        signature = inspect.signature(function)
    parameters = {p.name.lower(): p for p in list(signature.parameters.values())[1:]}
    if given and not parameters:
        raise InputError(f"{name} has no settings")
    settings = {}
    for key, value in named(given, parameters, f"the settings of {name}").items():
        parameter = parameters[key]
        hints = (parameter.annotation, *get_args(parameter.annotation), type(parameter.default))
        reader = next((_READERS[hint] for hint in hints if hint in _READERS), None)
        settings[parameter.name] = reader(value, key) if reader else value
    return settings


def function_of_file(path: Path) -> Callable[..., object]:
    """Execute the file, and return its function `program`."""
    # Dataclasses look their module up by name, so the name must be that of one which exists.
    text, names = read_text(path, MAX_PROGRAM_BYTES), {"__name__": "builtins", "__file__": str(path)}
    try:
        exec(compile(text, str(path), "exec"), names)
    except (Exception, SystemExit) as error:
        raise _at_line(path, error) from error
    if not callable(function := names.get("program")):
        raise InputError(f"{path} must define a function program(he)")
    return function
