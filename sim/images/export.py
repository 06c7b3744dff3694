"""A run as files for someone else's testbench or driver: memory, register writes and expected outputs."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...arch.configs.config import Config
from ...arch.configs.config_file import CONFIG_MAGIC, config_text
from ...arch.machine import WORD_BYTES
from ...arch.registers import address_of
from ...base.unmarked import write_unmarked
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ring.polynomial import Polynomial
from .image import Image
from .layout import to_rows
from .memory_map import MemoryMap

FORMAT_VERSION = 2
"""An image is of version 1 unless its machine has one of the `EXTENSIONS`, which may lay out limbs anew."""

FILES = (
    *(f"{part}.{form}" for part in ("memory", "registers", "expected") for form in ("bin", "hex")),
    "config.toml",
    "image.json",
)


def _hex(pieces: Iterable[tuple[int, bytes]], word_bytes: int = WORD_BYTES) -> Iterator[bytes]:
    """For `$readmemh`: a word a line, and before each piece the index of its first."""
    for address, piece in pieces:
        digits = np.frombuffer(piece, f"<u{word_bytes}").byteswap().tobytes().hex("\n", word_bytes)
        yield f"@{address // word_bytes:x}\n{digits}\n".encode()


def _memory(layout: MemoryMap, image: Image) -> Iterator[tuple[int, bytes]]:
    """All of it in order, a limb at a time, since the whole need not fit in the host's."""
    binary = layout.binary
    yield 0, (bytes(layout.code_address) + binary.code).ljust(layout.data_address, b"\0")
    for limb in range(len(binary.symbols)):
        rows = image(limb)
        yield (
            layout.limb_address(limb),
            bytes(binary.machine.limb_bytes) if rows is None else layout.limb_bytes(rows),
        )


def export_image(
    out: Path,
    config: Config,
    layout: MemoryMap,
    image: Image,
    outputs: Mapping[str, Ciphertext[Polynomial]],
    cycles: int,
) -> dict[str, Any]:
    """Write `FILES` into the folder `out`, and return the manifest. docs/clients.md describes them."""
    binary, machine = layout.binary, layout.binary.machine
    registers = {name: getattr(layout, name) for name in ("code_address", "code_words", "data_address")}
    writes = [
        (address_of(name) + 4 * half, value >> 32 * half & 0xFFFF_FFFF)
        for name, value in registers.items()
        for half in (0, 1)
    ]
    written = np.array([*writes, (address_of("start"), 1)], "<u4").tobytes()

    limbs, expected = [], []
    for index, symbol in enumerate(binary.symbols):
        address = layout.limb_address(index)
        limbs.append({"address": address, **symbol._asdict()})
        if symbol.kind == "output":
            poly = outputs[symbol.name].polys[symbol.part]
            rows = to_rows(poly.limbs[poly.moduli.index(symbol.prime)], evaluated=True, lanes=machine.lanes)
            expected.append((address, layout.limb_bytes(rows)))
    manifest = {
        "format": "arkfhe-image",
        "version": FORMAT_VERSION if machine.is_extended else 1,
        "name": binary.name,
        "machine": machine.settings,
        "memory_bytes": layout.limb_address(len(binary.symbols)),
        "limb_bytes": machine.limb_bytes,
        "registers": registers,
        "model_cycles": cycles,
        "expected": [address for address, _ in expected],
        "limbs": limbs,
    }
    contents = (
        (piece for _, piece in _memory(layout, image)),
        _hex(_memory(layout, image)),
        [written],
        _hex([(0, written)], 4),
        (piece for _, piece in expected),
        _hex(expected),
        [config_text(config).removeprefix(CONFIG_MAGIC).encode()],
        [json.dumps(manifest, indent=2).encode(), b"\n"],
    )
    write_unmarked({out / name: pieces for name, pieces in zip(FILES, contents, strict=True)})
    return manifest
