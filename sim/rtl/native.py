"""The chip under a C++ harness, for programs too long for cocotb."""

import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ...arch.binary import Binary
from ...arch.encoding import slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from ...arch.registers import REGISTERS, Status, address_of
from ...base.errors import InputError, ToolError
from ...base.progress import Progress, quiet
from ...golden.ring.reference import Limb
from ...hdl.catalogue import unit_named
from ...hdl.cluster.banks import Banks
from ...hdl.cluster.memories import PORTS
from ...hdl.emit import instance_counts
from ..images.image import Image
from ..images.memory_map import MemoryMap
from ..timing.usage import Bank
from . import verilator

MAX_LANES = 32
"""Beyond this, a whole chip takes hours to build and to run. Its units can be simulated at any size."""


def check_size(machine: Machine) -> None:
    if machine.lanes > MAX_LANES:
        raise InputError(
            f"a whole chip is simulated at up to {MAX_LANES} lanes, not {machine.lanes}; use --preset small"
        )


@dataclass(frozen=True)
class ChipRun:
    """What the host sees of one run.

    Attributes:
        registers: Their values after the run.
        outputs: The limbs of the program's outputs, by address.
        checksums: For each bank, that of every limb or chunk written to it, in order.
        seconds: Wall time of the simulation, without its build.
    """

    registers: dict[str, int]
    outputs: dict[int, Limb]
    checksums: dict[Bank, list[int]]
    seconds: float

    @property
    def status(self) -> Status:
        return Status(self.registers["status"])


def _definitions(machine: Machine) -> str:
    memories = [
        f'X("TOP.ark_chip.cluster{cluster}.{memory.name.lower()}", {len(PORTS[memory])}, '
        f"{cluster}, {memory:d}, "
        f"{machine.chunk_rows if memory == Memory.NOC else machine.rows}, {(slots - 1).bit_length()})"
        for cluster in range(machine.clusters)
        for memory, slots in slot_counts(machine).items()
    ]
    constants = ("lanes", "word_bits", "channels", "beat_bytes", "dma_bytes_per_cycle", "hbm_latency")
    values = {
        **{name.upper(): getattr(machine, name) for name in constants},
        **{f"ADDRESS_{name}": address_of(name) for name in REGISTERS},
        "EACH_CHANNEL(X)": " ".join(f"X({channel})" for channel in range(machine.channels)),
        "EACH_REGISTER(X)": " ".join(f"X({name})" for name in REGISTERS),
        "EACH_MEMORY(X)": " ".join(memories),
    }
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def build(machine: Machine) -> Path:
    """The simulator's executable, from the cache if it is there."""
    check_size(machine)
    chip = unit_named("chip", machine)
    main = _definitions(machine) + Path(__file__).with_name("harness.cpp").read_text()
    watched = "".join(
        f'public_flat_rd -module "{module.name}" -var "{pattern}"\n'
        for module in instance_counts(chip)
        if isinstance(module, Banks)
        for pattern in ("access?", "write_data?")
    )
    return verilator.build(chip, main, ["--vpi"], {}, watched) / chip.name


def run_native(
    binary: Binary,
    image: Image,
    *,
    cycle_limit: int,
    stall_seed: int = 0,
    progress: Progress = quiet,
) -> ChipRun:
    """Load memory, start the chip, and read it out. A `stall_seed` of 0 gives the modelled memory timing."""
    executable, layout = build(binary.machine), MemoryMap(binary)
    with tempfile.TemporaryDirectory(prefix="arkfhe-") as temporary:
        memory, log = Path(temporary, "memory"), Path(temporary, "checksums")
        memory.write_bytes(layout.contents(image))
        numbers = layout.code_address, layout.code_words, layout.data_address, cycle_limit, stall_seed
        registers, start = {}, time.perf_counter()
        command = [executable, memory, log, *map(str, numbers)]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            line = ""
            for line in process.stdout or ():
                name, _, value = line.partition(" ")
                if name == "progress":
                    progress(f"cycle {int(value):,}")
                elif name in REGISTERS:
                    registers[name] = int(value)
        if process.returncode:
            raise ToolError(f"the chip's simulator stopped with status {process.returncode}: {line.strip()}")
        seconds, checksums = time.perf_counter() - start, defaultdict(list)
        for entry in log.read_text().splitlines():
            cluster, kind, slot, checksum = map(int, entry.split())
            checksums[cluster, Memory(kind), slot].append(checksum)
        return ChipRun(registers, layout.outputs(memory.read_bytes()), dict(checksums), seconds)
