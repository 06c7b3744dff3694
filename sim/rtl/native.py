"""The chip under a C++ harness, for programs too long for cocotb."""

import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from amaranth.lib.wiring import In

from ...arch.binary import Binary
from ...arch.encoding import slot_counts
from ...arch.isa import Memory
from ...arch.machine import Machine
from ...arch.registers import REGISTERS, Status, address_of
from ...base.errors import ToolError
from ...base.progress import Progress, quiet
from ...golden.ring.reference import Limb
from ...hdl.catalogue import unit_named
from ...hdl.cluster.banks import Banks
from ...hdl.cluster.memories import all_ports
from ...hdl.emit import convert
from ..hazards.claims import Bank
from ..images.image import Image
from ..images.memory_map import MemoryMap
from ..timing.model import time_binary
from . import verilator

_PROGRESS_SECONDS = 10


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
    library = ".ark_cluster" if machine.clusters > 1 else ""
    ports = all_ports(machine)
    memories = [
        f'X("TOP.ark_chip.cluster{cluster}{library}.{memory.name.lower()}", {len(ports[memory])}, '
        f"{cluster}, {memory:d}, "
        f"{machine.chunk_rows if memory == Memory.NOC else machine.rows}, {(slots - 1).bit_length()})"
        for cluster in range(machine.clusters)
        for memory, slots in slot_counts(machine).items()
    ]
    constants = ("lanes", "word_bits", "channels", "beat_bytes", "dma_bytes_per_cycle", "hbm_latency")
    values = {
        **{name.upper(): getattr(machine, name) for name in constants},
        "PROGRESS_SECONDS": _PROGRESS_SECONDS,
        **{f"ADDRESS_{name}": address_of(name) for name in REGISTERS},
        "EACH_CHANNEL(X)": " ".join(f"X({channel})" for channel in range(machine.channels)),
        "EACH_REGISTER(X)": " ".join(f"X({name})" for name in REGISTERS),
        "EACH_MEMORY(X)": " ".join(memories),
    }
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def build(machine: Machine, progress: Progress = quiet) -> Path:
    """The simulator's executable, from the cache if it is there."""
    chip = unit_named("chip", machine)
    main = _definitions(machine) + Path(__file__).with_name("harness.cpp").read_text()
    watched: verilator.Visible = {
        module: [port for port, member in module.members.items() if member.flow == In]
        for module in convert(unit_named("cluster", machine)).children
        if isinstance(module, Banks)
    }
    return verilator.build(chip, main, ["--vpi"], {}, watched, progress) / chip.name


def progress_line(cycle: int, expected: int, seconds: float) -> str:
    """Where a run is after `seconds`, and how long the rest of the `expected` cycles will take."""
    rate = cycle / seconds
    if cycle >= expected:
        return f"cycle {cycle:,}, past the {expected:,} of the model, at {rate:,.0f} a second"
    left = (expected - cycle) / rate
    rest = f"{left:.0f} s" if left < 90 else f"{left / 60:.0f} min"
    return f"cycle {cycle:,} of {expected:,}, at {rate:,.0f} a second: about {rest} left"


def run_native(
    binary: Binary,
    image: Image,
    *,
    cycle_limit: int,
    stall_seed: int = 0,
    progress: Progress = quiet,
) -> ChipRun:
    """Load memory, start the chip, and read it out. A `stall_seed` of 0 gives the modelled memory timing."""
    executable, layout = build(binary.machine, progress), MemoryMap(binary)
    expected = time_binary(binary).cycles
    with tempfile.TemporaryDirectory(prefix="arkfhe-") as temporary:
        memory, log = Path(temporary, "memory"), Path(temporary, "checksums")
        memory.write_bytes(layout.contents(image))
        numbers = layout.code_address, layout.code_words, layout.data_address, cycle_limit, stall_seed
        registers, start = {}, time.perf_counter()
        command = [executable, memory, log, *map(str, numbers)]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            line, started = "", start
            for line in process.stdout or ():
                name, _, value = line.partition(" ")
                if name == "progress" and not int(value):
                    started = time.perf_counter()
                elif name == "progress":
                    progress(progress_line(int(value), expected, time.perf_counter() - started))
                elif name in REGISTERS:
                    registers[name] = int(value)
        if process.returncode:
            raise ToolError(f"the chip's simulator stopped with status {process.returncode}: {line.strip()}")
        seconds, checksums = time.perf_counter() - start, defaultdict(list)
        for entry in log.read_text().splitlines():
            cluster, kind, slot, checksum = map(int, entry.split())
            checksums[cluster, Memory(kind), slot].append(checksum)
        return ChipRun(registers, layout.outputs(memory.read_bytes()), dict(checksums), seconds)
