"""Serving a client: the keys that a program needs of it, and the files of its outputs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...arch.configs.config import Config
from ...base.arguments import exact
from ...base.errors import InputError
from ...base.unmarked import check_unmarked, write_unmarked
from ...frontend.program import Program
from ...frontend.session import Options
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.constants import SwitchKey
from ...golden.ckks.params import Scheme
from ...golden.clients.base import Client, step_of
from ...golden.clients.routes import MAX_ROUTE
from ...golden.ring.polynomial import Polynomial
from ..fitting import Files, for_client
from ..timing.tape import survey


def key_list(scheme: Scheme, keys: Collection[SwitchKey]) -> dict[str, Any]:
    """As `Context.generate_keys` takes it."""
    steps = {step_of(scheme, key) for key in keys}
    kinds = {(key.kind, key.element) for key in keys}  # A plan may use one key in several sizes.
    return {
        "rotations": sorted(step for step in steps if step is not None),
        "relinearization": ("relin", 1) in kinds,
        "conjugation": ("galois", 2 * scheme.degree - 1) in kinds,
        "bootstrapping": ("to_ephemeral", 1) in kinds,
    }


def describe_keys(keys: Mapping[str, Any]) -> str:
    """A `key_list` in words."""
    names = [name for name, needed in keys.items() if needed is True]
    if steps := keys["rotations"]:
        names.append(f"rotation{'s' * (len(steps) > 1)} by {', '.join(map(str, steps))}")
    return "; ".join(names).replace("relinearization", "relinearisation") or "none"


@exact
def needed_keys(
    program: Program,
    config: Config,
    options: Options = Options(),
    *,
    keys: Sequence[Path | str] = (),
    inputs: Files | None = None,
) -> dict[str, Any]:
    """The evks that `program` uses: `rotations` as steps, and whether it needs each of the other kinds.

    Where rotation keys are among `keys`, a rotation that can be composed from them needs no other.
    """
    program, config = for_client(program, config, keys, inputs)
    return key_list(config.scheme, survey(program, config.scheme, options, 0, needs_data=False).keys)


def _check_outputs(client: Client | None, outputs: Files, names: Collection[str]) -> None:
    if outputs and client is None:
        raise InputError("nobody could decrypt an output under keys made for one run; give --keys")
    paths: list[Path] = []
    for name, path in outputs.items():
        if name not in names:
            raise InputError(f"the program has no output {name!r}; its outputs are {', '.join(names)}")
        check_unmarked(Path(path))
        if (resolved := Path(path).resolve()) in (*paths, *(client.paths if client else ())):
            raise InputError(f"{path} is also named as an input or another output; name another path")
        paths.append(resolved)


def check_run(program: Program, config: Config, options: Options, seed: int, outputs: Files | None) -> None:
    """Refuse at once what a run would only meet after building a simulator, or at its very end."""
    client, found = program.client, survey(program, config.scheme, options, seed, needs_data=True)
    _check_outputs(client, outputs or {}, found.outputs)
    if client and (missing := [key for key, level in found.keys.items() if not client.has(key, level)]):
        wanted = key_list(config.scheme, missing)
        low = " at the level of its use" * any(client.has(key, 0) for key in missing)
        raise InputError(
            f"the key{'s are' if missing[1:] else ' is'} missing{low} for {describe_keys(wanted)}"
            + f", which up to {MAX_ROUTE} rotations with the keys at hand cannot replace"
            * bool(wanted["rotations"] and key_list(config.scheme, client.reach or ())["rotations"])
            + "; generate what `arkfhe compile` lists, and give it as --keys"
        )


def save_outputs(
    program: Program, outputs: Files | None, values: Mapping[str, Ciphertext[Polynomial]]
) -> None:
    if client := program.client:
        write_unmarked({Path(path): [client.encode(values[name])] for name, path in (outputs or {}).items()})
