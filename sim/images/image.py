"""Off-chip memory as the host sees it: limbs as [vector][lane] matrices, by address."""

from collections.abc import Callable, Mapping

import numpy as np

from ...arch.tables import twist_limb
from ...compiler import Compiled
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.ckks.constants import Constant
from ...golden.ring.bases import Moduli
from ...golden.ring.polynomial import Polynomial
from ...golden.ring.reference import Limb
from .layout import from_rows, to_rows

Image = Callable[[int], Limb | None]
"""What the host put at an address, if anything."""


def initial_image(
    compiled: Compiled,
    inputs: Mapping[str, Ciphertext[Polynomial]],
    load: Callable[[Constant, Moduli], Polynomial],
) -> Image:
    """Limbs are produced when asked for, since the keys of a large program need not fit in memory twice."""
    binary = compiled.binary
    rows, lanes = binary.machine.rows, binary.machine.lanes
    addresses = (address for address, symbol in enumerate(binary.symbols) if symbol.kind == "table")
    tables = dict(zip(addresses, np.frombuffer(binary.tables, "<u8").reshape(-1, rows, lanes), strict=True))

    def limb(address: int) -> Limb | None:
        symbol = binary.symbols[address]
        if symbol.kind == "twist":
            return np.array(twist_limb(binary.machine, symbol.prime, inverse=bool(symbol.part)), np.uint64)
        if symbol.kind == "input":
            poly = inputs[symbol.name].polys[symbol.part]
        elif address in compiled.constants:
            poly = load(compiled.constants[address], (symbol.prime,))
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
