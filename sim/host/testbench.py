"""Preparing a run that someone else's testbench or driver carries out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.errors import InputError
from ...base.progress import Progress, quiet
from ...base.unmarked import check_unmarked
from ...frontend.program import Program
from ...frontend.session import Options
from ..fitting import Files, for_client
from ..images.export import FILES, export_image
from ..images.memory_map import MemoryMap
from ..timing.model import time_binary
from .compilation import compile_for_run
from .execute import run_golden
from .serving import check_run

MAX_IMAGE_BYTES = 16 << 30


@exact
def write_image(
    program: Program,
    config: Config,
    out: Path | str,
    options: Options = Options(),
    *,
    seed: int = 0,
    progress: Progress = quiet,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
) -> dict[str, Any]:
    """Write a run's off-chip memory, register values and expected outputs into the folder `out`.

    The expected outputs are the golden model's. Returns the manifest.
    """
    for name in FILES:
        check_unmarked(Path(out, name))
    program, config = for_client(program, config, keys, inputs)
    program = program.planned(config.scheme, options, seed)
    check_run(program, config, options, seed, None)
    progress("compiling")
    compiled = compile_for_run(program, config, options, seed)
    layout = MemoryMap(compiled.binary)
    if (size := layout.limb_address(len(compiled.binary.symbols))) > MAX_IMAGE_BYTES:
        raise InputError(
            f"the image would have {size >> 30} GiB, and the limit is {MAX_IMAGE_BYTES >> 30}; "
            "shorten the program or use a smaller ring"
        )
    progress("running on the golden model")
    golden = run_golden(program, config, options, seed)
    if golden.failures:
        raise InputError(golden.failures[0])
    progress(f"writing {size / 2**20:,.1f} MiB of memory")
    cycles = time_binary(compiled.binary).cycles
    return export_image(Path(out), config, layout, golden.image(compiled), golden.outputs, cycles)
