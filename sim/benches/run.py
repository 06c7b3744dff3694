"""Running the units' benches."""

import json
import logging
import pickle
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from xml.etree import ElementTree

from amaranth.lib.wiring import In, Out
from cocotb_tools.runner import get_runner

from ...arch.configs.config import Config
from ...arch.configs.sizing import fitted
from ...arch.machine import Machine
from ...base.arguments import exact
from ...base.cache import cache_root
from ...base.errors import InputError, ToolError
from ...base.files import atomic_output
from ...base.progress import Progress, quiet
from ...golden.formats.vectors import Vectors
from ...golden.ring.polynomial import Ring
from ...hdl.catalogue import unit_named
from ...hdl.module import Module, port_bits
from ..rtl import native
from ..rtl.compare import first_difference
from ..rtl.simulators import WAVES, build_simulator
from . import autou, bconvu, chip, keygen, madu, noc, nttu
from .case import OUTCOMES_FILE, PATTERNS, Case, Job, Outcome
from .chip_case import PATTERN, ChipJob, Run
from .material import Material

BENCHES = {"nttu": nttu, "bconvu": bconvu, "autou": autou, "madu": madu, "noc": noc}
_ALL_BENCHES = {"keygen": keygen, **BENCHES}

_DEFAULT_CHIP_LANES = 32


def _outcomes(folder: Path, planned: Sequence[Outcome]) -> list[Outcome]:
    """A test that passes records its measurements. cocotb's report has the cause for any other."""
    recorded = [Outcome(**json.loads(line)) for line in (folder / OUTCOMES_FILE).read_text().splitlines()]
    passed = {(outcome.case, outcome.pattern): outcome for outcome in recorded}
    causes = (
        failure.get("message", "") for failure in ElementTree.parse(folder / "results.xml").iter("failure")
    )
    return [
        passed.get((test.case, test.pattern))
        or replace(test, failure=next(causes, "").partition("\n")[0] or "the bench did not finish")
        for test in planned
    ]


def _run_cocotb(
    top: Module, harness: str, job: object, planned: Sequence[Outcome], simulator: str, waves: Path | None
) -> list[Outcome]:
    """Run the `planned` cocotb tests of `harness`, which reads `job` from its working folder."""
    build = build_simulator(top, simulator, waves=waves is not None)
    runner = get_runner(simulator)
    runner.log.setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="arkfhe-") as temporary:
        folder = Path(temporary)
        (folder / "job.pickle").write_bytes(pickle.dumps(job))
        (folder / OUTCOMES_FILE).touch()
        with suppress(SystemExit, RuntimeError):  # The runner's way to say that a test failed.
            runner.test(
                test_module=f"{__package__}.{harness}",
                hdl_toplevel=top.name,
                hdl_toplevel_lang="verilog",
                build_dir=build,
                test_dir=folder,
                results_xml=str(folder / "results.xml"),
                log_file=folder / "run.log",
                waves=waves is not None,
                extra_env={"COCOTB_REWRITE_ASSERTION_FILES": ""},
            )
        if not (folder / "results.xml").exists():
            log = shutil.copy(folder / "run.log", cache_root() / "failed-run.log")
            raise ToolError(f"{simulator} stopped before the bench was over; its log is {log}")
        if waves:
            name, magic = WAVES[simulator]
            target = waves.with_suffix(Path(name).suffix)
            with atomic_output(target, magic) as stream, (folder / name).open("rb") as dump:
                shutil.copyfileobj(dump, stream)
        return _outcomes(folder, planned)


def play(
    top: Module,
    cases: Sequence[Case],
    *,
    name: str,
    word_bits: int,
    seed: int,
    simulator: str = "verilator",
    waves: Path | None = None,
) -> list[Outcome]:
    """Play every case on `top` in every pattern."""
    inputs, outputs = (
        {port: port_bits(member) for port, member in top.members.items() if member.flow == flow}
        for flow in (In, Out)
    )
    job = Job(name, inputs, outputs, word_bits, cases, seed)
    planned = [Outcome(name, case.name, pattern) for case in cases for pattern in PATTERNS]
    return _run_cocotb(top, "harness", job, planned, simulator, waves)


def _play_chip(
    config: Config, name: str, seed: int, simulator: str, vectors: Vectors | None, waves: Path | None
) -> list[Outcome]:
    title, program = chip.main_program(config, seed, vectors)
    run = program.run()
    machine = config.machine
    cases: dict[str, Sequence[Run]] = {title: [run]}
    if machine.is_extended:
        mirrored = replace(program, binary=chip.mirrored(program.binary))
        cases["the same on the last ports and MADUs"] = [mirrored.run()]
    cases |= {} if vectors else chip.control_cases(config, seed)
    units = ["nttu", "bconvu", "autou", *(f"madu{n}" for n in range(machine.madus))]
    units += ["keygen"] * machine.key_generator
    job = ChipJob(name, machine.channels, machine.read_latency, units, cases, seed)
    top = unit_named("chip", machine)
    planned = [Outcome(name, case, PATTERN) for case in cases]
    first, *others = _run_cocotb(top, "chip_harness", job, planned, simulator, waves)
    if first.failure and simulator == "verilator":
        # The native harness sees inside the chip.
        again = native.run_native(program.binary, program.image, cycle_limit=run.cycle_limit, stall_seed=1)
        cause = first_difference(program.binary, program.image, Ring(config.scheme.degree), again)
        first = replace(first, failure=f"{first.failure}; {cause or 'the chip agrees with the emulator'}")
    return [first, *others]


def default_units(machine: Machine) -> list[str]:
    """The functional units, and the chip where that takes no more than minutes."""
    units = _ALL_BENCHES if machine.key_generator else BENCHES
    return [*units, *["chip"] * (machine.has_rtl and machine.lanes <= _DEFAULT_CHIP_LANES)]


@exact
def simulate(
    config: Config,
    units: Sequence[str],
    *,
    seed: int = 0,
    simulator: str = "verilator",
    vectors: Vectors | None = None,
    waves: Path | str | None = None,
    progress: Progress = quiet,
) -> list[Outcome]:
    """Compare the Verilog of `units` with the golden model, or with the known answers in `vectors`.

    A `cluster` is tested inside a chip that has only one. With `waves`, each unit's waveform is written
    into that folder as UNIT.vcd (Icarus: UNIT.fst). `vectors` must be of the configuration's scheme.
    """
    if vectors and vectors.scheme != config.scheme:
        raise InputError("the vectors are of another scheme; make a Config of theirs, with `machine_for`")
    material, outcomes = Material(config, seed, vectors), []
    for name in units:
        top, sized = unit_named(name, config.machine), config
        waveform = None if waves is None else Path(waves, name)
        if name == "cluster":
            alone = {"clusters": 1, "scratchpad_limbs": config.machine.scratchpad_slots}
            sized = replace(config, machine=fitted(config.scheme, asdict(config.machine), alone))
        if name not in _ALL_BENCHES:
            top = unit_named("chip", sized.machine)
        progress(f"{name}: building for {simulator}")
        build_simulator(top, simulator, waves=waves is not None)
        progress(f"{name}: running the bench")
        if name in _ALL_BENCHES:
            cases, word = list(_ALL_BENCHES[name].cases(material)), config.machine.word_bits
            outcomes += play(
                top, cases, name=name, word_bits=word, seed=seed, simulator=simulator, waves=waveform
            )
        else:
            outcomes += _play_chip(sized, name, seed, simulator, vectors, waveform)
    return outcomes
