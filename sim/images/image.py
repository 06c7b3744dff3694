"""Off-chip memory as the host sees it: limbs as [vector][lane] matrices, by address."""

from collections.abc import Callable, Mapping

import numpy as np

from ...arch.generator import seed_vectors
from ...arch.machine import Machine
from ...arch.tables import twist_limb
from ...base.errors import InputError
from ...compiler import Compiled
from ...compiler.graph import Pack
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.constants import Constant
from ...golden.ring.bases import Moduli
from ...golden.ring.polynomial import Polynomial
from ...golden.ring.reference import Limb
from .layout import from_rows, to_rows

Image = Callable[[int], Limb | None]
"""What the host put at an address, if anything."""


Loader = Callable[[Constant, Moduli], Polynomial]


def _packed(machine: Machine, pack: Pack, load: Loader) -> Limb:
    rows = np.zeros((machine.rows, machine.lanes // pack.width, pack.width), np.uint64)
    for part, (constant, q) in enumerate(pack.parts):
        whole = to_rows(load(constant, (q,)).limbs[0], evaluated=True, lanes=machine.lanes).reshape(
            rows.shape
        )
        if (whole != whole[:, :1]).any():
            raise InputError(
                f"{constant} is not periodic as it was when compiled; its values must not change"
            )
        rows[:, part] = whole[:, 0]
    return rows.reshape(machine.rows, -1)


def _seed_limb(machine: Machine, seed: bytes | None) -> Limb:
    if seed is None:
        raise InputError("the binary generates halves of its keys, but these keys have no seed")
    rows = np.zeros((machine.rows, machine.lanes), np.uint64)
    rows[: machine.seed_rows] = seed_vectors(machine, seed)
    return rows


def initial_image(
    compiled: Compiled,
    inputs: Mapping[str, Ciphertext[Polynomial]],
    load: Loader,
    seed: bytes | None = None,
) -> Image:
    """Limbs are produced when asked for, since the keys of a large program need not fit in memory twice.

    `seed` is that of the keys, if they have one.
    """
    binary = compiled.binary
    rows, lanes = binary.machine.rows, binary.machine.lanes
    addresses = (address for address, symbol in enumerate(binary.symbols) if symbol.kind == "table")
    tables = dict(zip(addresses, np.frombuffer(binary.tables, "<u8").reshape(-1, rows, lanes), strict=True))

    def limb(address: int) -> Limb | None:
        symbol = binary.symbols[address]
        if symbol.kind == "twist":
            return np.array(twist_limb(binary.machine, symbol.prime, inverse=bool(symbol.part)), np.uint64)
        if symbol.kind == "seed":
            return _seed_limb(binary.machine, seed)
        if isinstance(constant := compiled.constants.get(address), Pack):
            return _packed(binary.machine, constant, load)
        if symbol.kind == "input":
            poly = inputs[symbol.name].polys[symbol.part]
        elif constant:
            poly = load(constant, (symbol.prime,))
        else:
            return tables.get(address)
        return to_rows(poly.limbs[poly.moduli.index(symbol.prime)], evaluated=symbol.evaluated, lanes=lanes)

    return limb


def read_outputs(compiled: Compiled, stored: Mapping[int, Limb]) -> dict[str, tuple[Polynomial, ...]]:
    """The polynomials of each output, from the limbs that the chip `stored`."""
    parts: dict[str, dict[int, dict[int, Limb]]] = {}
    for address, symbol in enumerate(compiled.binary.symbols):
        if symbol.kind == "output":
            limbs = parts.setdefault(symbol.name, {}).setdefault(symbol.part, {})
            limbs[symbol.prime] = from_rows(stored[address], evaluated=True)
    return {
        name: tuple(Polynomial(tuple(limbs), tuple(limbs.values())) for limbs in polys.values())
        for name, polys in parts.items()
    }
