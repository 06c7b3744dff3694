"""The entry point: one command, one report, one exit status."""

import argparse
import atexit
import codecs
import gc
import io
import json
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from importlib import import_module
from typing import Any, NoReturn, cast

from ..base.errors import ArkError, ArkWarning, InputError
from .options.common import add_config, config_of

# The module of `golden ops` is commands/golden_ops.py. It is imported only when the command runs.
COMMANDS = {
    "demo": "the whole flow at a small size",
    "config": "print a configuration as TOML, with every setting spelt out",
    "generate": "write Verilog, a file list and a manifest",
    "sim": "compare the Verilog with the golden model under cocotb",
    "area": "estimate area and timing, beside the paper's",
    "golden ops": "check and time each primitive HE op",
    "golden bootstrap": "bootstrap a real ciphertext, decrypt it, and count the work",
    "compile": "write a program's binary and its listing",
    "model": "time a program on the cycle model",
    "run": "run a program on encrypted data, compare and decrypt",
    "image": "write a run's memory, registers and outputs for your own testbench",
    "sweep": "vary configuration fields, and find the Pareto front",
    "reproduce": "regenerate the paper's evaluation as a report",
    "fpga run": "run a program on an FPGA board or its simulation, through the UART",
    "fpga": "build a bitstream for an FPGA board",
}

_ASCII = str.maketrans({"µ": "u", "×": "x", "·": "*", "–": "-", "±": "+-", "²": "^2", "…": "..."})


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _overview() -> str:
    commands = "".join(f"  {name:<18}{summary}\n" for name, summary in COMMANDS.items())
    return f"usage: arkfhe COMMAND [options]\n\ncommands:\n{commands}\nEach has its own --help."


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Whatever a user's program or a child process prints must stay out of the JSON."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def _our_warnings() -> Iterator[list[str]]:
    """Collects each `ArkWarning` for the report. Any other warning is shown as usual."""
    raised, show = list[str](), warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, ArkWarning):
            raised.append(str(message))
        else:
            show(message, category, *place)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ArkWarning)
        warnings.showwarning = cast(Any, collect)
        yield raised


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """What a terminal gets for the characters that its encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKC", error.object[error.start : error.end].translate(_ASCII))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def _run(name: str, words: Sequence[str]) -> int:
    module = import_module(f".commands.{name.replace(' ', '_')}", __package__)
    default = getattr(module, "DEFAULT_PRESET", "small")
    parser = _Parser(prog=f"arkfhe {name}", description=COMMANDS[name], allow_abbrev=False)
    module.add_arguments(parser)
    add_config(parser, default)
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    args = parser.parse_args(words)
    config = config_of(args, default)
    with _stdout_to_stderr() if args.json else nullcontext(), _our_warnings() as raised:
        report = module.run(args, config).about(config).with_warnings(raised)
    print(json.dumps(report.data) if args.json else report.text, flush=True)
    return 0 if report.ok else 1


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if a check failed, and 2 for bad input or a missing tool."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        atexit.register(gc.freeze)  # Python would search all that is left for cycles, several times over.
    codecs.register_error("arkfhe", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="arkfhe")
    try:
        for name in COMMANDS:
            if words[: len(name.split())] == name.split():
                return _run(name, words[len(name.split()) :])
        if words == ["--version"]:
            print(import_module("importlib.metadata").version("arkfhe"))  # Slow to import.
        elif words in ([], ["help"]) or {"-h", "--help"} & set(words):
            print(_overview())
        else:
            raise InputError(
                f"{' '.join(words[:2])!r} is not a command; the commands are {', '.join(COMMANDS)}"
            )
    except ArkError as error:
        print(f"arkfhe: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # As after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # Even asking whether a path exists can fail.
        print(f"arkfhe: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
