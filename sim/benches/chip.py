"""The chip against the golden model, or against known answers, and under faults."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...arch import isa
from ...arch.binary import Binary
from ...arch.configs.config import Config
from ...arch.encoding import encode, formats
from ...arch.machine import WORD_BYTES
from ...arch.registers import Status
from ...compiler import compile_trace
from ...compiler.derived import ForWholeKeys
from ...compiler.recorder import Recorder
from ...frontend.program import Program
from ...frontend.session import Options, Session
from ...golden.checks.known_answers import backend_of, computations, operands_of
from ...golden.ckks.ciphertext import Ciphertext
from ...golden.formats.vectors import Vectors
from ...golden.ring.reference import Limb
from ..host.compilation import compile_for_run
from ..host.execute import run_golden
from ..images.image import Image, initial_image
from ..images.layout import to_rows
from ..images.memory_map import MemoryMap
from ..timing.model import time_binary
from .chip_case import Run

# The stalls slow the chip down, but not by more than this.
_PATIENCE = 12


@dataclass(frozen=True)
class Loaded:
    """A binary, its memory, and its right outputs as [name][polynomial][limb]."""

    binary: Binary
    image: Image
    answers: Mapping[str, Sequence[Sequence[Limb]]]

    def _counters(self) -> dict[str, int]:
        machine, counts = self.binary.machine, Counter(instructions=len(self.binary.instructions))
        for _, i in self.binary.instructions:
            counts["transfers"] += isinstance(i, isa.Load | isa.Store)
            counts["nttu_vectors"] += machine.rows * isinstance(i, isa.Ntt | isa.Intt | isa.Lift)
            counts["autou_vectors"] += machine.rows * isinstance(i, isa.Auto | isa.Spread)
            counts["noc_cycles"] += machine.rows * isinstance(i, isa.Scatter | isa.Gather | isa.Broadcast)
            counts["madu_vectors"] += machine.rows * (
                len(i.a) if isinstance(i, isa.Dot) else isinstance(i, isa.Madd)
            )
            counts["bconvu_vectors"] += machine.rows * (len(i.inputs) if isinstance(i, isa.Bconv) else 0)
        return dict(counts)

    def run(self) -> Run:
        layout, limbs, expected = MemoryMap(self.binary), Counter[tuple[str, int]](), {}
        for address, symbol in enumerate(self.binary.symbols):
            if symbol.kind == "output":
                limb = self.answers[symbol.name][symbol.part][limbs[symbol.name, symbol.part]]
                limbs[symbol.name, symbol.part] += 1
                rows = to_rows(limb, evaluated=True, lanes=self.binary.machine.lanes)
                expected[layout.limb_address(address)] = layout.limb_bytes(rows)
        return Run(
            memory=bytes(layout.contents(self.image)),
            settings={name: getattr(layout, name) for name in ("code_address", "code_words", "data_address")},
            cycle_limit=_PATIENCE * time_binary(self.binary).cycles,
            expected=expected,
            counters=self._counters(),
        )


def _every_unit(he: Session, periodic: bool) -> None:
    """With a second digit that is short, where the scheme has one, and perhaps with `periodic` plaintexts."""
    level, slots = min(he.scheme.max_level, he.scheme.alpha + 1), he.scheme.max_slots
    x, y = (he.input(name, he.rng.uniform(-1, 1, slots), level=level) for name in "xy")
    rotated = he.rotate(he.add_plain(he.sub(x, y), he.rng.uniform(-1, 1, slots)), 3)
    for period in (1, slots // 2) * periodic:
        rotated = he.add_plain(rotated, he.rng.uniform(-1, 1, period))
    he.output("rotated", he.add_const(rotated, 0.5))
    if level:
        he.output("product", he.multiply(rotated, y))


def _brief(he: Session) -> None:
    x = he.input("x", he.rng.uniform(-1, 1, he.scheme.max_slots), level=0)
    he.output("twice", he.add(x, x))


def _from_golden(function: Any, config: Config, seed: int, **settings: bool) -> Loaded:
    program = Program(function.__name__, function, settings=settings)
    compiled, golden = (
        compile_for_run(program, config, Options(), seed),
        run_golden(program, config, Options(), seed),
    )
    answers = {name: [poly.limbs for poly in value.polys] for name, value in golden.outputs.items()}
    return Loaded(compiled.binary, golden.image(compiled), answers)


def _known_answers(config: Config, known: Vectors) -> Loaded:
    inputs, answers = dict(zip("ab", operands_of(known), strict=True)), {}

    def trace(f: Recorder) -> None:
        a, b = (
            Ciphertext(tuple(f.input(name, part, x.moduli) for part in (0, 1)), x.scale, x.slots)
            for name, x in inputs.items()
        )
        for name, compute, answer in computations(known, f, a, b):
            answers[name] = answer
            for part, poly in enumerate(compute()):
                f.output(name, part, poly)

    compiled = compile_trace("known answers", ForWholeKeys(**vars(config)), trace)
    image = initial_image(compiled, inputs, backend_of(known, kernels="numpy").load)
    return Loaded(compiled.binary, image, answers)


def main_program(config: Config, seed: int, known: Vectors | None) -> tuple[str, Loaded]:
    if known:
        return "known relinearisation, rescaling and rotations", _known_answers(config, known)
    periodic = config.machine.short_plaintexts
    return "a program that uses every unit", _from_golden(_every_unit, config, seed, periodic=periodic)


def mirrored(binary: Binary) -> Binary:
    """The same program with the MADUs, and the ports of each memory, numbered from the other end.

    A compiler takes the first that is free, so the last ones of many might never be used.
    """
    machine = binary.machine
    other = {a: b for ports in machine.ports.values() for a, b in zip(ports, ports[::-1], strict=True)}

    def entry(kind: isa.Kind, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(entry(kind, each) for each in value)
        if kind in isa.REACH and value != isa.NONE:
            return isa.operand(other[isa.port_of(value)], isa.bank_of(value)[1])
        return machine.madus - 1 - value if kind == isa.Kind.MADU else value

    stream = [
        (delay, i._make(map(entry, (field.kind for field in formats(machine)[type(i)].fields), i)))
        for delay, i in binary.instructions
    ]
    return replace(binary, code=encode(machine, stream))


def _patched(run: Run, address: int, data: bytes) -> bytes:
    return run.memory[:address] + data + run.memory[address + len(data) :]


def control_cases(config: Config, seed: int) -> dict[str, Sequence[Run]]:
    """Each fault is followed by a reset and a run that must succeed."""
    brief = _from_golden(_brief, config, seed)
    good, layout, machine, stream = (
        brief.run(),
        MemoryMap(brief.binary),
        config.machine,
        brief.binary.instructions,
    )
    index = next(n for n, (_, i) in enumerate(stream) if isinstance(i, isa.Madd))
    address = layout.code_address + len(encode(machine, stream[:index]))
    madd = int.from_bytes(encode(machine, stream[index : index + 1]), "little")
    target = next(field for field in formats(machine)[isa.Madd].fields if field.name == "target")
    # MADU cannot reach RF (Coeff).
    misdirected = (
        madd & ~((1 << machine.port_bits) - 1 << target.start)
        | isa.PORTS[isa.Memory.COEFF][0] << target.start
    )
    kinds = [symbol.kind for symbol in brief.binary.symbols]

    def fault(status: Status, **changes: Any) -> list[Run]:
        return [replace(good, **{"expected": {}, "counters": {}, "status": status, **changes}), good]

    def illegal(data: bytes) -> list[Run]:
        return fault(
            Status.ILLEGAL_INSTRUCTION, memory=_patched(good, address, data), counters={"instructions": index}
        )

    def longer(words: int) -> dict[str, int]:
        return good.settings | {"code_words": layout.code_words + words}

    return {
        "all ports behind one memory": [
            replace(good, one_memory=True, cycle_limit=good.cycle_limit * machine.channels)
        ],
        "restart without a reset": [replace(good, settings=longer(40)), replace(good, reset=False)],
        "reset in mid-run": [replace(good, abandon_after=12), good],
        "reset in mid-store": [replace(good, abandon_in_store=True), good],
        "illegal opcode": illegal(bytes(WORD_BYTES)),
        "illegal operand": illegal(
            misdirected.to_bytes(formats(machine)[isa.Madd].words * WORD_BYTES, "little")
        ),
        "no HALT": fault(Status.ILLEGAL_INSTRUCTION, settings=longer(-1)),
        "fetch error": fault(Status.FETCH_ERROR, broken=address),
        "load error": fault(Status.LOAD_ERROR, broken=layout.limb_address(kinds.index("input") + 1) - 1),
        "store error": fault(Status.STORE_ERROR, broken=layout.limb_address(kinds.index("output") + 1) - 1),
    }
