"""A compiled program and its file.

The file is the magic line, the header's length in 8 bytes, a JSON header, the instruction words, one byte
per instruction for its phase, the table limbs, and the SHA-256 of all that. Numbers are little-endian.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from ..base.arguments import exact
from ..base.errors import InputError
from ..base.files import atomic_output
from .encoding import HBM_ADDRESS_BITS, decode, describe
from .isa import Instruction, Load, Store
from .machine import WORD_BYTES, Machine
from .timing import fingerprint

FORMAT_VERSIONS = (1, 2, 3)
"""Version 2 adds `log_degree` and the wires, and 3 the `EXTENSIONS`. A binary has the least that will do."""

MAGIC = b"arkfhe binary\n"
LISTING_MAGIC = b"; arkfhe listing\n"
MAX_FILE_BYTES = 1 << 30
_DIGEST_BYTES = 32

SymbolKind = Literal["input", "output", "key", "plaintext", "table", "twist", "spill", "seed"]


class Symbol(NamedTuple):
    """What one limb of off-chip memory holds: the `prime` limb of polynomial `part` of `name`."""

    kind: SymbolKind
    name: str
    part: int = 0
    prime: int = 0
    evaluated: bool = True


@dataclass(frozen=True)
class Binary:
    """Instructions for one machine.

    Attributes:
        code: The instruction words, as the chip fetches them.
        phases: For each instruction, an index into `phase_names`.
        symbols: One for each limb of off-chip memory, by address.
        tables: The limbs of the symbols of kind `table`, in their order, as [vector][lane] words.
    """

    name: str
    machine: Machine
    code: bytes
    phases: bytes
    phase_names: tuple[str, ...]
    symbols: tuple[Symbol, ...]
    tables: bytes

    @cached_property
    def instructions(self) -> list[tuple[int, Instruction]]:
        """(delay, instruction) pairs."""
        return list(decode(self.machine, self.code))

    @exact
    def save(self, path: Path | str) -> None:
        header = {
            "version": 3 if self.machine.is_extended else 2 if self.machine.optional_settings else 1,
            "name": self.name,
            "machine": self.machine.settings,
            "timing": fingerprint(self.machine),
            "sizes": [len(self.code), len(self.phases), len(self.tables)],
            "phases": self.phase_names,
            "symbols": self.symbols,
        }
        text = json.dumps(header).encode()
        body = b"".join((MAGIC, len(text).to_bytes(8, "little"), text, self.code, self.phases, self.tables))
        with atomic_output(Path(path), MAGIC) as stream:
            stream.write(body + hashlib.sha256(body).digest())

    @staticmethod
    @exact
    def load(path: Path | str) -> "Binary":
        path = Path(path)
        try:
            with path.open("rb") as stream:
                if stream.read(len(MAGIC)) != MAGIC:
                    raise InputError("not an arkfhe binary")
                if path.stat().st_size > MAX_FILE_BYTES:
                    raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
                return _parse(stream.read())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def _listing(self) -> Iterator[str]:
        yield f"; {self.name!r} for {self.machine}"
        yield "; The first column is the least number of cycles since the instruction before."
        phase = None
        for (delay, instruction), index in zip(self.instructions, self.phases, strict=True):
            line = f"+{delay:<6}{describe(self.machine, instruction)}"
            if isinstance(instruction, Load | Store):
                symbol = self.symbols[instruction.address]
                line += f"  ; {symbol.kind} {symbol.name!r} part {symbol.part}"
            elif index != phase:
                phase = index
                line += f"  ; phase {self.phase_names[index]}"
            yield line

    @exact
    def save_listing(self, path: Path | str) -> None:
        with atomic_output(Path(path), LISTING_MAGIC) as stream:
            stream.write(LISTING_MAGIC)
            stream.writelines(f"{line}\n".encode() for line in self._listing())


def is_binary(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def _parse(data: bytes) -> Binary:
    body, digest = data[:-_DIGEST_BYTES], data[-_DIGEST_BYTES:]
    if hashlib.sha256(MAGIC + body).digest() != digest:
        raise InputError("the file is truncated or damaged")
    start = 8 + int.from_bytes(body[:8], "little")
    try:
        header: dict[str, Any] = json.loads(body[8:start])
        if header["version"] not in FORMAT_VERSIONS:
            raise InputError(f"version {header['version']!r} is not supported; this release reads 1 to 3")
        code, phases, tables = header["sizes"]
        binary = Binary(
            name=str(header["name"]),
            machine=Machine(**header["machine"]),
            code=body[start : start + code],
            phases=body[start + code : start + code + phases],
            tables=body[start + code + phases :],
            phase_names=tuple(map(str, header["phases"])),
            symbols=tuple(Symbol(*entry) for entry in header["symbols"]),
        )
        if any(symbol.kind not in get_args(SymbolKind) for symbol in binary.symbols):
            raise InputError("a symbol is of an unknown kind")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the header is malformed: {error!r}") from error
    table_bytes = (
        binary.machine.degree * WORD_BYTES * sum(symbol.kind == "table" for symbol in binary.symbols)
    )
    if not len(binary.tables) == tables == table_bytes or len(binary.phases) != len(binary.instructions):
        raise InputError("the sections do not have the sizes that the header implies")
    if max(binary.phases, default=0) >= len(binary.phase_names) or len(binary.symbols) >> HBM_ADDRESS_BITS:
        raise InputError("the header does not fit the instructions")
    if any(isinstance(i, Load | Store) and i.address >= len(binary.symbols) for _, i in binary.instructions):
        raise InputError("a transfer has an address beyond the symbols")
    return binary
