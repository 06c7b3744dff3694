"""Running a program on real ciphertexts: encrypt, run, compare with the golden model, decrypt."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.errors import InputError
from ...base.progress import Progress, quiet
from ...compiler import Compiled
from ...frontend.planning import unheard
from ...frontend.program import Program
from ...frontend.session import Note, Options, Session
from ...frontend.witness import ClearWitness
from ...golden.checks.ops import bits
from ...golden.ckks import noise
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.encoding import Slots
from ...golden.ckks.params import Scheme
from ...golden.ckks.software import Software
from ...golden.context import Context
from ...golden.ring.polynomial import Polynomial
from ..emulator import Emulator
from ..fitting import Files, for_client
from ..images.image import Image, initial_image, read_outputs
from ..rtl import native
from ..rtl.compare import first_difference
from ..timing.model import time_binary
from ..timing.tape import record
from .compilation import compile_for_run
from .pace import Pace, count_ops, paced
from .serving import check_run, save_outputs

TARGETS = ("golden", "emulator", "rtl")

# A chip that takes this many times the modelled cycles has hung.
_PATIENCE = 20

# A value below this many times the noise of one rescaling counts as zero.
_ZERO_NOISES = 16


@dataclass
class GoldenRun:
    """A program's run on the golden model, as the host of its `Session`.

    Attributes:
        context: None under another library's keys.
        failures: Where a value first overflowed, if one did.
        witness: None without the secret key.
    """

    context: Context | None
    program: Program | None = None
    inputs: dict[str, Ciphertext[Polynomial]] = field(default_factory=dict)
    outputs: dict[str, Ciphertext[Polynomial]] = field(default_factory=dict)
    expected: dict[str, Slots] = field(default_factory=dict)
    notes: dict[str, Note] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        failures, locate = self.failures, self.program.at_current_line if self.program else str
        self.witness = None
        if self.context and self.context.has_secret:
            self.witness = ClearWitness(self.context.decrypt, lambda text: failures.append(locate(text)))

    @property
    def backend(self) -> Software:
        keys = self.context or (self.program and self.program.client)
        assert keys
        return keys.backend

    def input(self, name: str, values: Slots, level: int) -> Ciphertext[Any]:
        assert self.context
        return self.given(name, self.context.encrypt(values, level=level))

    def given(self, name: str, a: Ciphertext[Any]) -> Ciphertext[Any]:
        self.inputs[name] = a
        return a

    def output(self, name: str, value: Ciphertext[Any], expected: Slots | None) -> None:
        self.outputs[name] = value
        if expected is not None and self.witness:
            self.expected[name] = expected

    def image(self, compiled: Compiled) -> Image:
        return initial_image(compiled, self.inputs, self.backend.load, self.backend.keys.seed)


def run_golden(
    program: Program, config: Config, options: Options, seed: int, progress: Progress = quiet
) -> GoldenRun:
    ops = 0
    if progress is not quiet:
        with suppress(InputError), unheard():  # The run itself says what is wrong.
            ops = count_ops(record(program, config.scheme, options, seed).pieces)
    client, compact = program.client, config.machine.key_generator
    run = GoldenRun(
        client.context if client else Context(config.scheme, seed=seed, compact_keys=compact), program
    )
    session = Session(config.scheme, paced(run.backend, "golden model", ops, progress), run, options, seed)
    session.needs_data = True
    try:
        program(session)
    except InputError as error:  # After an overflow, a value out of range is only its consequence.
        if run.failures:
            raise InputError(f"{run.failures[0]}. After that, {error}") from error
        raise
    run.notes = session.notes
    return run


@dataclass(frozen=True)
class Result:
    """What a run gave.

    Attributes:
        bit_exact: Whether every output has the golden model's bits.
        mean_bits, min_bits: -log2 of the mean and of the largest error in a slot, over the outputs that have
            an expected value. None if none has.
        messages: The decrypted outputs. There are none without the secret key.
        notes: What the program says of itself and of its decrypted outputs.
        seconds: Wall time of the run on the target.
        model_cycles: The cycle model's count. None on the golden model.
        cycles: The RTL's own count. None on any other target.
        mismatch: Where the RTL first parts from the emulator, if it does.
        failures: Why the messages cannot be trusted: an overflow, at its line, and each output that has
            nothing in common with its expected value.
        outputs: The ciphertexts, as the target computed them.
    """

    bit_exact: bool
    mean_bits: float | None
    min_bits: float | None
    messages: dict[str, Slots]
    notes: dict[str, Note]
    seconds: float
    model_cycles: int | None = None
    cycles: int | None = None
    mismatch: str | None = None
    failures: tuple[str, ...] = ()
    outputs: dict[str, Ciphertext[Polynomial]] = field(default_factory=dict, repr=False)


def _unrelated(scheme: Scheme, name: str, a: Ciphertext[Any], message: Slots, expected: Slots) -> str | None:
    """What to say of an output that has not even its first bit right, in the root mean square over its slots.

    An expected value that the scale could not tell from zero is taken to be a zero among values of size 1.
    """
    size = math.hypot(*np.abs(expected)) / math.sqrt(len(expected))
    error = math.hypot(*np.abs(message - np.resize(expected, len(message)))) / math.sqrt(len(message))
    least = noise.Noise("", a.level, noise.division(scheme) * noise.power_of_two(-a.scale.bits), a.slots)
    if error < noise.USABLE_ERROR * (size if size > _ZERO_NOISES * least.typical else 1):
        return None
    return f"{name} has nothing in common with `expected`: it is off by {error:.3g} in values of {size:.3g}"


def judge(golden: GoldenRun, outputs: dict[str, tuple[Polynomial, ...]], seconds: float) -> Result:
    computed = {name: replace(c, polys=outputs[name]) for name, c in golden.outputs.items()}
    messages = {name: golden.witness.inspect(c)[: c.length] for name, c in computed.items() if golden.witness}
    errors = [
        np.abs(messages[name] - np.resize(values, len(messages[name])))
        for name, values in golden.expected.items()
    ]
    verdicts = (
        _unrelated(golden.backend.scheme, name, golden.outputs[name], messages[name], values)
        for name, values in golden.expected.items()
    )
    return Result(
        bit_exact=all(outputs[name] == c.polys for name, c in golden.outputs.items()),
        mean_bits=bits(float(np.concatenate(errors).mean())) if errors else None,
        min_bits=bits(float(np.concatenate(errors).max())) if errors else None,
        messages=messages,
        notes=golden.notes,
        seconds=seconds,
        failures=(*golden.failures, *filter(None, verdicts)),
        outputs=computed,
    )


def _emulate(golden: GoldenRun, compiled: Compiled, progress: Progress) -> Result:
    start, pace = time.perf_counter(), Pace("emulator", len(compiled.site_indices), progress)

    def observe(index: int, *_: object) -> None:
        if pace.is_due():
            site = compiled.sites[compiled.site_indices[index]]
            pace.report(index, site.phase, site.line)

    emulator = Emulator(compiled.binary.machine, golden.backend, golden.image(compiled))
    emulator.run(compiled.binary, observe)
    return judge(golden, read_outputs(compiled, emulator.stored), time.perf_counter() - start)


def run_on_rtl(
    golden: GoldenRun,
    compiled: Compiled,
    model_cycles: int,
    *,
    stall_seed: int = 0,
    progress: Progress = quiet,
) -> Result:
    """Any `stall_seed` but 0 makes every channel of the memory pause at random."""
    binary, image = compiled.binary, golden.image(compiled)
    limit = _PATIENCE * model_cycles
    run = native.run_native(binary, image, cycle_limit=limit, stall_seed=stall_seed, progress=progress)
    mismatch = first_difference(binary, image, golden.backend, run)
    result = judge(golden, read_outputs(compiled, run.outputs), run.seconds)
    return replace(result, cycles=run.registers["cycles"], mismatch=mismatch)


@exact
def run_program(
    program: Program,
    config: Config,
    options: Options = Options(),
    *,
    on: str = "emulator",
    seed: int = 0,
    progress: Progress = quiet,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
    outputs: Files | None = None,
) -> Result:
    """Run `program` on the golden model and then on the target `on`. `seed` fixes the keys and the data.

    Args:
        keys: A client's files of parameters and evks, from arkfhe, OpenFHE or SEAL, in any order. Their
            scheme replaces that of `config`, whose machine takes that ring and grows if it must.
        inputs: The client's ciphertext files.
        outputs: Where to save outputs, in the format of the inputs. None is saved unless all are bit-exact.
    """
    if on not in TARGETS:
        raise InputError(f"a program runs on {', '.join(TARGETS)}, not {on!r}")
    program, config = for_client(program, config, keys, inputs)
    program = program.planned(config.scheme, options, seed)
    if program.client or outputs or on == "rtl":
        check_run(program, config, options, seed, outputs)
    result = _run(program, config, options, on, seed, progress)
    if result.bit_exact:
        save_outputs(program, outputs, result.outputs)
    return result


def _run(
    program: Program, config: Config, options: Options, on: str, seed: int, progress: Progress
) -> Result:
    if on == "golden":
        progress("running on the golden model")
        start = time.perf_counter()
        golden = run_golden(program, config, options, seed, progress)
        return judge(
            golden, {name: c.polys for name, c in golden.outputs.items()}, time.perf_counter() - start
        )
    if on == "rtl":
        progress("building the chip's simulator")
        native.build(config.machine, progress)
    progress("compiling")
    compiled = compile_for_run(program, config, options, seed, progress)
    model_cycles = time_binary(compiled.binary).cycles
    progress("running on the golden model")
    golden = run_golden(program, config, options, seed, progress)
    progress(f"running {len(compiled.binary.phases):,} instructions, {model_cycles:,} cycles, on the {on}")
    if on == "rtl":
        return replace(
            run_on_rtl(golden, compiled, model_cycles, progress=progress), model_cycles=model_cycles
        )
    return replace(_emulate(golden, compiled, progress), model_cycles=model_cycles)
