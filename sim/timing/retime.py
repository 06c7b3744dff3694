"""Fitting a binary to a chip whose wires take other numbers of cycles."""

from dataclasses import replace

from ...arch import isa
from ...arch.binary import Binary
from ...arch.encoding import encode
from ...arch.machine import WIRES, Machine
from ...base.arguments import exact
from ...base.errors import InputError
from .hazards import HazardChecker


@exact
def retime(binary: Binary, machine: Machine) -> Binary:
    """`binary` for `machine`, which may differ from its own only in the latencies of the wires.

    The instructions keep their order and their operands, and each waits longer where it must. That is slower
    than compiling the program again, which could reorder them.
    """
    own = replace(binary.machine, **{name: getattr(machine, name) for name in WIRES})
    for name, value in vars(machine).items():
        if getattr(own, name) != value:
            raise InputError(
                f"it was built for another machine, with {name} = {getattr(own, name)} and not "
                f"{value}; compile its program again"
            )
    checker, stream, phases = HazardChecker(machine), [], bytearray()
    for (delay, instruction), phase in zip(binary.instructions, binary.phases, strict=True):
        for wait, issued in isa.after_delay(max(delay, checker.least_delay(instruction)), instruction):
            checker.step(wait, issued)
            stream.append((wait, issued))
            phases.append(phase)
    return replace(binary, machine=machine, code=encode(machine, stream), phases=bytes(phases))
