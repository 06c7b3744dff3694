"""Compiling a program: the join between `frontend` and `compiler`, neither of which knows the other."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...arch.binary import Binary
from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.errors import ArkWarning
from ...base.progress import Progress, quiet
from ...compiler import Compiled, compile_trace
from ...compiler.pipeline import fusion_warnings
from ...compiler.recorder import Recorder
from ...frontend.program import Program
from ...frontend.session import Options, Session
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.encoding import Slots
from ...golden.ckks.params import Scheme
from ..fitting import Files, for_client
from ..timing.tape import check_length, record
from .pace import count_ops, counted, paced

_SLOW_TO_SCHEDULE = 50_000


class RecordingHost:
    witness = None

    def __init__(self, scheme: Scheme, recorder: Recorder) -> None:
        self._scheme, self._recorder = scheme, recorder

    def input(self, name: str, values: Slots, level: int) -> Ciphertext[Any]:
        polys = tuple(self._recorder.input(name, part, self._scheme.q[: level + 1]) for part in range(2))
        return Ciphertext(polys, self._scheme.scale_at(level), len(values), self._scheme)

    def given(self, name: str, a: Ciphertext[Any]) -> Ciphertext[Any]:
        return replace(a, polys=tuple(self._recorder.input(name, i, a.moduli) for i in range(len(a.polys))))

    def output(self, name: str, value: Ciphertext[Any], expected: Slots | None) -> None:
        for part, poly in enumerate(value.polys):
            self._recorder.output(name, part, poly)


def compile_for_run(
    program: Program, config: Config, options: Options = Options(), seed: int = 0, progress: Progress = quiet
) -> Compiled:
    """The binary, with what a run needs to fill its memory."""
    program = program.planned(config.scheme, options, seed)
    pieces = record(program, config.scheme, options, seed).pieces
    check_length(program.name, pieces)

    def trace(recorder: Recorder) -> None:
        primary = paced(recorder, "recording for the compiler", count_ops(pieces), progress)
        program(Session(config.scheme, primary, RecordingHost(config.scheme, recorder), options, seed))
        if len(recorder.graph.nodes) > _SLOW_TO_SCHEDULE:
            progress(f"scheduling {len(recorder.graph.nodes):,} instructions")

    observe = counted("scheduling", progress)
    compiled = compile_trace(program.name, config, trace, optimize=options.optimize, observe=observe)
    for warning in fusion_warnings(config.machine, compiled.fusion_needs):
        warnings.warn(warning, ArkWarning, stacklevel=2)
    return replace(compiled, stream=())  # A run decodes the words that the chip would get.


@exact
def compile_program(
    program: Program,
    config: Config,
    options: Options = Options(),
    *,
    seed: int = 0,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
) -> Binary:
    """The binary of `program` for `config`. `seed` matters only to what the program draws.

    `keys` and `inputs` are a client's files, as for `run_program`. Only their shapes matter.
    """
    program, config = for_client(program, config, keys, inputs)
    return compile_for_run(program, config, options, seed).binary
