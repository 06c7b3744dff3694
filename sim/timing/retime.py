"""Fitting a binary to a chip whose wires take other numbers of cycles."""

from dataclasses import replace

from ...arch import isa
from ...arch.binary import Binary
from ...arch.encoding import encode
from ...arch.machine import WIRES, Machine
from ...base.arguments import exact
from ...base.errors import InputError
from ..hazards.rules import check, distances
from ..hazards.usage import Usage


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
    usage, stream, phases, cycles = Usage(machine, binary.instructions), [], bytearray(), [0]
    bounds, words = usage.claims.bounds(len(usage.instructions)).tolist(), usage.words.tolist()
    holders, least = (column.tolist() for column in distances(usage))
    for index, ((delay, instruction), phase) in enumerate(
        zip(binary.instructions, binary.phases, strict=True)
    ):
        for row in range(bounds[index], bounds[index + 1]):
            if 0 <= holders[row] < index:
                delay = max(delay, cycles[holders[row] + 1] + least[row] - cycles[-1])
        cycles.append(cycles[-1] + max(delay, words[index]))
        for entry in isa.after_delay(delay, instruction):
            stream.append(entry)
            phases.append(phase)
    check(Usage(machine, stream))
    return replace(binary, machine=machine, code=encode(machine, stream), phases=bytes(phases))
