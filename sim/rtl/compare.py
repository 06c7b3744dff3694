"""Finding where the RTL parts from the emulator."""

import numpy as np

from ...arch.binary import Binary
from ...arch.encoding import describe
from ...arch.isa import Store
from ...arch.registers import Status
from ...golden.ring.polynomial import Ring
from ...golden.ring.reference import Limb
from ..emulator import Emulator
from ..hazards.claims import Bank
from ..images.image import Image
from .native import ChipRun


def _checksum(rows: Limb) -> int:
    """As in harness.cpp: each word times an odd number of its own, modulo 2^64."""
    return int((rows.ravel() * np.arange(1, 2 * rows.size, 2, dtype=np.uint64)).sum())


def first_difference(binary: Binary, image: Image, ring: Ring, run: ChipRun) -> str | None:
    """The first instruction whose result on the RTL is not the emulator's, in one line; None if all are."""
    seen = {bank: iter(checksums) for bank, checksums in run.checksums.items()}
    wrong: list[int] = []

    def observe(index: int, bank: Bank, rows: Limb) -> None:
        if next(seen.get(bank, iter(())), None) != _checksum(rows):
            wrong.append(index)

    emulator = Emulator(binary.machine, ring, image)
    emulator.run(binary, observe)
    bad_outputs = {at for at, rows in run.outputs.items() if not np.array_equal(rows, emulator.stored[at])}
    wrong += [
        n for n, (_, i) in enumerate(binary.instructions) if isinstance(i, Store) and i.address in bad_outputs
    ]
    causes = []
    if run.status != Status.DONE:
        state = run.status.name.lower().replace("_", " ")
        causes.append(f"the chip's status is '{state}' after {run.registers['instructions']} instructions")
    if wrong:
        text = " ".join(describe(binary.machine, binary.instructions[min(wrong)][1]).split())
        causes.append(
            f"instruction {min(wrong)} ({text}) is the first whose result differs from the emulator's"
        )
    elif any(next(rest, None) is not None for rest in seen.values()):
        causes.append("the chip wrote more limbs than the emulator")
    return "; ".join(causes) or None
