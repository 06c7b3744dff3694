"""A program and a configuration for a client's files: its scheme, on the machine that was chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ..arch.configs.config import Config
from ..arch.configs.sizing import fitted
from ..arch.machine import COLUMNS, LEAST_LANES
from ..base.errors import InputError
from ..compiler.derived import ForWholeKeys
from ..frontend.program import Program
from ..golden.ckks.params import Scheme

Files = Mapping[str, Path | str]
"""By the names of a program's inputs, or of its outputs."""

_TABLES = ("prime_slots", "base_table_entries", "rf_noc_limbs")


def _refit(config: Config, scheme: Scheme) -> Config:
    """The machine takes the ring of `scheme`. It grows only where it must, as a bitstream cannot at all."""
    if scheme.degree < COLUMNS * LEAST_LANES:
        raise InputError(f"the hardware needs N of at least {COLUMNS * LEAST_LANES}, not N = {scheme.degree}")
    machine, old = config.machine, config.scheme
    given = {
        "lanes": min(machine.lanes, scheme.degree // COLUMNS),
        "word_bits": max(machine.word_bits, max(scheme.q + scheme.p).bit_length()),
    }
    same_digits = (scheme.degree, scheme.alpha, len(scheme.p)) == (old.degree, old.alpha, len(old.p))
    if same_digits and len(scheme.q) <= len(old.q):
        given |= {name: getattr(machine, name) for name in _TABLES}
    return replace(config, scheme=scheme, machine=fitted(scheme, asdict(machine), given))


def for_client(
    program: Program, config: Config, keys: Sequence[Path | str], inputs: Files | None
) -> tuple[Program, Config]:
    """`program` on a client's files, and `config` with that client's scheme. Without files, both stay."""
    if not keys and not inputs:
        return program, config
    # Imported here, because most runs have no client and need none of the readers.
    from ..golden.clients.reading import read_client

    paths = {name: Path(path) for name, path in (inputs or {}).items()}
    client = read_client([Path(path) for path in keys], paths, config.scheme)
    config = _refit(config, client.scheme)
    if config.machine.key_generator and not (client.context and client.backend.keys.seed):
        config = ForWholeKeys(**vars(config))
    return replace(program, client=client), config
