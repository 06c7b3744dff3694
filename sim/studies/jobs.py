"""Running the cycle model many times: on local processes or a Dask cluster, and never twice for one job."""

import hashlib
import json
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...arch.configs.config import PAPER_CLOCK_MHZ, Config
from ...arch.machine import Machine
from ...base.arguments import exact_fields
from ...base.cache import source_digest
from ...base.errors import InputError, ToolError
from ...base.files import atomic_output
from ...base.processors import available_threads
from ...base.progress import Progress, quiet
from ...base.ranges import check_range
from ...frontend.session import Note, Options
from ...workloads.catalogue import BUILT_IN, load_program
from ..timing import excerpts
from ..timing.clock import watts_of

Area = Callable[[Machine], float]
"""A chip's mm², such as `synth.chip_area` gives."""

MAX_WORKERS = 256

_FORMAT = {"format": "arkfhe-run", "version": 1}
_CONNECT_SECONDS = 10

# What a result depends on, so that a study never resumes from another model's results.
_MODEL_SOURCE = tuple(
    f"{folder}/**/*.py" for folder in ("golden", "arch", "frontend", "workloads", "compiler", "sim/timing")
)


def _identity(value: object) -> str:
    """A file counts by its content."""
    if isinstance(value, Path) and value.is_file():
        with value.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    return repr(value)


@dataclass(frozen=True)
class Job:
    """`program` is a built-in name or a file's absolute path, which a worker loads for itself."""

    program: str | Path
    config: Config
    options: Options
    settings: Mapping[str, Any] = field(default_factory=dict)
    warm: bool = False

    @staticmethod
    def of(program: str | Path, config: Config, options: Options, settings: Mapping[str, Any]) -> "Job":
        """A job for any worker's folder. A program or a setting that cannot be loaded is refused now."""
        loaded = load_program(program, settings)
        typed = {k: v.resolve() if isinstance(v, Path) else v for k, v in loaded.settings.items()}
        return Job(loaded.path.resolve() if loaded.path else loaded.name, config, options, typed)

    @cached_property
    def key(self) -> str:
        """Equal for jobs that have the same outcome."""
        settings = [part for name in sorted(self.settings) for part in (name, self.settings[name])]
        parts = (
            source_digest(*_MODEL_SOURCE),
            self.program,
            self.config.scheme,
            self.config.machine,
            self.config.clock_mhz,
            self.options,
            self.warm,
            *settings,
        )
        return hashlib.sha256("\n".join(map(_identity, parts)).encode()).hexdigest()[:32]

    @property
    def title(self) -> str:
        name = self.program if self.program in BUILT_IN else Path(self.program).stem
        return f"{name} on {self.config.name}{', optimized' * self.options.optimize}"


@dataclass(frozen=True)
class Outcome:
    """What the cycle model makes of a job, or else the `reason` why the machine cannot run it.

    Attributes:
        cycles: By phase.
        watts: On average, by row of Table IV.
        cpu_seconds: What the modelling cost.
        bootstrapping: The fields of a `Refresh`.
    """

    reason: str | None = None
    cycles: dict[str, int] = field(default_factory=dict)
    hbm_bytes: int = 0
    watts: dict[str, float] = field(default_factory=dict)
    notes: dict[str, Note] = field(default_factory=dict)
    cpu_seconds: float = 0
    bootstrapping: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    clock_mhz: int = PAPER_CLOCK_MHZ

    @property
    def seconds(self) -> float:
        return sum(self.cycles.values()) / (1e6 * self.clock_mhz)

    @property
    def total_watts(self) -> float:
        return sum(self.watts.values())

    def edap(self, area_mm2: float) -> float:
        """The energy-delay-area product in J·s·mm²."""
        return self.total_watts * self.seconds**2 * area_mm2


def measure(job: Job) -> Outcome:
    start = time.thread_time()
    try:
        program = load_program(job.program, job.settings)
    except InputError as error:
        raise ToolError(
            f"a worker cannot load the program; each needs it at the same path: {error}"
        ) from error
    try:
        modelled = excerpts.model_program(program, job.config, job.options, warm=job.warm)
    except InputError as error:
        return Outcome(str(error), cpu_seconds=time.thread_time() - start)
    return Outcome(
        cycles={name: work.cycles for name, work in modelled.timing.phases.items()},
        hbm_bytes=modelled.timing.total.hbm_bytes,
        watts=watts_of(modelled.timing),
        notes=modelled.notes,
        bootstrapping=asdict(modelled.bootstrapping),
        warnings=modelled.warnings,
        clock_mhz=job.config.clock_mhz,
        cpu_seconds=time.thread_time() - start,
    )


def _start_worker() -> None:
    """A worker leaves interrupts to its parent, and ends when the parent does."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            yield pool
        except BrokenExecutor as error:
            raise ToolError(
                "a worker died, perhaps for lack of memory; run again with fewer workers"
            ) from error
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ToolError("a scheduler needs Dask; run `pip install 'dask[distributed]'`") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, ImportError) as error:
            raise ToolError(f"a Dask worker failed; each needs this release of arkfhe: {error}") from error


@dataclass(frozen=True)
class Runner:
    """Where jobs run, and where their outcomes are kept.

    Attributes:
        folder: Gets a file for each job as it ends. A job whose file is there does not run again.
        workers: Local processes, by default one a core. With 1, jobs run in this process.
        scheduler: The address of a Dask scheduler, to use its workers instead.
    """

    folder: Path | str
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = quiet

    def __post_init__(self) -> None:
        exact_fields(self)
        if self.workers is not None:
            check_range("workers", self.workers, 1, MAX_WORKERS)

    def _path(self, job: Job) -> Path:
        return Path(self.folder, f"{job.key}.json")

    def _stored(self, job: Job) -> Outcome | None:
        """None also for a file that is damaged or of another version: the job then runs again."""
        try:
            document = json.loads(self._path(job).read_bytes())
            return Outcome(**document["outcome"]) if _FORMAT.items() <= document.items() else None
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def _store(self, job: Job, outcome: Outcome) -> None:
        with atomic_output(self._path(job), b"") as stream:
            stream.write(json.dumps(_FORMAT | {"job": job.title, "outcome": asdict(outcome)}).encode())

    def _finished(self, jobs: list[Job]) -> Generator[tuple[Job, Outcome], None, None]:
        workers = min(self.workers or available_threads(), len(jobs))
        if not jobs or (workers == 1 and self.scheduler is None):
            yield from ((job, measure(job)) for job in jobs)
            return
        with _processes(workers) if self.scheduler is None else _cluster(self.scheduler) as executor:
            futures = {executor.submit(measure, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()

    def run(self, jobs: Iterable[Job]) -> dict[str, Outcome]:
        """The outcome for each job's `key`."""
        distinct = {job.key: job for job in jobs}
        try:
            Path(self.folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create {self.folder}: {error.strerror}") from error
        outcomes = {key: stored for key, job in distinct.items() if (stored := self._stored(job))}
        if outcomes:
            self.progress(f"resuming: {len(outcomes)} of {len(distinct)} runs are in {self.folder}")
        waiting = [job for key, job in distinct.items() if key not in outcomes]
        if waiting:
            self.progress(f"modelling {len(waiting)} runs")
        with closing(self._finished(waiting)) as finished:
            for job, outcome in finished:
                self._store(job, outcome)
                outcomes[job.key] = outcome
                result = outcome.reason or f"{outcome.seconds * 1e3:.4g} ms"
                self.progress(f"[{len(outcomes)}/{len(distinct)}] {job.title}: {result}")
        return outcomes
