"""The host driver: it loads a binary and its data, starts the chip and reads the results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ....arch import uart
from ....arch.binary import Binary
from ....arch.fpga import CODE_WORDS, DATA_WORDS, HOST_WORD_BITS
from ....arch.machine import WORD_BYTES, Machine
from ....arch.registers import REGISTERS, Status, address_of
from ....arch.uart import Space
from ....base.errors import InputError, ToolError
from ....base.progress import Progress, quiet
from ....golden.ring.reference import Limb
from ...images.image import Image
from ...timing.model import time_binary
from .link import Link
from .ports import Port

# A poll takes at least this long on the line, on a board and in simulation alike: 9 bytes out, 12 back.
_CYCLES_PER_POLL = 21 * 10 * uart.CYCLES_PER_BIT


@dataclass(frozen=True)
class BoardRun:
    """What the host reads back.

    Attributes:
        registers: Their values after the run.
        outputs: The limbs of the program's outputs, by address.
        model_cycles: What the cycle model expects in the register `cycles`.
    """

    registers: dict[str, int]
    outputs: dict[int, Limb]
    model_cycles: int


def check_fits(binary: Binary) -> None:
    """Refuse a binary that the board's memories cannot hold."""
    needs = (
        ("instruction words", len(binary.code) // WORD_BYTES, CODE_WORDS),
        ("limbs of data", len(binary.symbols), DATA_WORDS // binary.machine.degree),
    )
    for what, needed, room in needs:
        if needed > room:
            raise InputError(f"{binary.name} has {needed:,} {what}, and the board has room for {room:,}")


def _stretches(addresses: Iterable[int]) -> Iterator[list[int]]:
    """Runs of consecutive addresses, each of which can go in one burst."""
    for _, run in groupby(enumerate(addresses), lambda pair: pair[1] - pair[0]):
        yield [address for _, address in run]


def _register(name: str) -> int:
    return 8 * address_of(name) // HOST_WORD_BITS


class Board:
    """The chip behind `port`, which comes from `serial_port` or `simulated_port`.

    A binary or data that does not suit the board is an `InputError`; a board that misbehaves, a `ToolError`.
    """

    def __init__(self, port: Port) -> None:
        self._link = Link(port)
        magic, version = self._link.read(Space.IDENTITY, 0, 2)
        if magic != uart.MAGIC:
            raise ToolError("the device is not an arkfhe board; load the bitstream of `arkfhe fpga`")
        if version != uart.VERSION:
            raise ToolError(
                f"the bitstream speaks version {version} and this release {uart.VERSION}; build it again"
            )

    def check(self, machine: Machine) -> None:
        """Refuse any machine but the bitstream's."""
        wanted = uart.identity(machine)
        found = dict(zip(wanted, self._link.read(Space.IDENTITY, 0, len(wanted)), strict=True))
        name = next((name for name in wanted if found[name] != wanted[name]), None)
        if name == "release":
            raise InputError(
                "the bitstream has the instructions or latencies of another release, or another ring or "
                "other wires; build it again"
            )
        if name:
            raise InputError(
                f"the bitstream has {name} = {found[name]} and the binary {wanted[name]}; "
                "use --config with the TOML file beside the bitstream"
            )

    def run(self, binary: Binary, image: Image, progress: Progress = quiet) -> BoardRun:
        """Reset the chip, load `binary` and the limbs of `image`, run it and read its outputs."""
        self.check(binary.machine)
        check_fits(binary)
        model_cycles = time_binary(binary).cycles
        progress("loading the board")
        self._link.reset()
        self._load(binary, image)
        progress(f"running {len(binary.phases):,} instructions, {model_cycles:,} cycles")
        self._link.write(Space.REGISTERS, _register("start"), [1])
        for _ in range(2 * model_cycles // _CYCLES_PER_POLL + 2):
            if self._link.read(Space.REGISTERS, _register("status"), 1) != [Status.RUNNING]:
                break
        registers = self.registers()
        if registers["status"] != Status.DONE:
            state = Status(registers["status"]).name.lower().replace("_", " ")
            raise ToolError(
                f"the chip's status is '{state}' after {registers['instructions']:,} instructions and "
                f"{registers['cycles']:,} cycles; {binary.name} should be done after {model_cycles:,}"
            )
        return BoardRun(registers, self._outputs(binary), model_cycles)

    def registers(self) -> dict[str, int]:
        """Those of `arch.registers`. A counter's halves agree only while the chip stands still."""
        halves = np.array(self._link.read(Space.REGISTERS, 0, 2 * len(REGISTERS)), "<u4")
        return dict(zip(REGISTERS, halves.view("<u8").tolist(), strict=True))

    def _load(self, binary: Binary, image: Image) -> None:
        """A reset leaves `code_address` and `data_address` at 0, where each memory starts."""
        machine, word_bits = binary.machine, binary.machine.word_bits
        limbs = {at: rows for at in range(len(binary.symbols)) if (rows := image(at)) is not None}
        for address, rows in limbs.items():
            if rows.shape != (machine.rows, machine.lanes) or rows.min() < 0 or int(rows.max()) >> word_bits:
                raise InputError(
                    f"limb {address} must be {machine.rows} vectors "
                    f"of {machine.lanes} words of {word_bits} bits"
                )
        self._link.write(Space.CODE, 0, np.frombuffer(binary.code, "<u4").tolist())
        for stretch in _stretches(limbs):
            words = np.concatenate([limbs[address].ravel() for address in stretch])
            self._link.write(Space.DATA, stretch[0] * machine.degree, words.tolist())
        self._link.write(Space.REGISTERS, _register("code_words"), [len(binary.code) // WORD_BYTES])

    def _outputs(self, binary: Binary) -> dict[int, Limb]:
        machine, outputs = binary.machine, {}
        for stretch in _stretches(at for at, symbol in enumerate(binary.symbols) if symbol.kind == "output"):
            words = self._link.read(Space.DATA, stretch[0] * machine.degree, len(stretch) * machine.degree)
            outputs.update(
                zip(stretch, np.array(words, np.uint64).reshape(-1, machine.rows, machine.lanes), strict=True)
            )
        return outputs
