"""The instruction set. The encoder, the listing, the RTL decoder and the manual all derive from it.

The chip issues one stream of instructions in order. Each starts one unit on one limb and names the
memory ports to use, and the stream gives the least number of cycles since the issue before. There are no
interlocks: the compiler spaces instructions so that they never meet, and a stall only adds to the spacing.
"""

from collections.abc import Iterator
from enum import Enum, IntEnum, auto
from functools import cache
from typing import Annotated, NamedTuple

DOT_TERMS = 4
DMA_QUEUE = 8
"""Transfers that may be outstanding. One more stalls the stream."""

DELAY_BITS = 15


class Memory(IntEnum):
    """A cluster's memories. Each slot is a single-ported bank that holds a limb, or a chunk in RF (NoC)."""

    EVAL = 0
    COEFF = 1
    SCRATCHPAD = 2
    NOC = 3


PORTS = {Memory.EVAL: (1, 2, 3, 4), Memory.COEFF: (5, 6), Memory.SCRATCHPAD: (7, 8)}
"""The ports that every machine has, each good for a vector a cycle. The scratchpad also has the DMA's."""

POSSIBLE_PORTS = {
    Memory.EVAL: (*PORTS[Memory.EVAL], *range(13, 21)),
    Memory.COEFF: (*PORTS[Memory.COEFF], *range(21, 25)),
    Memory.SCRATCHPAD: (*PORTS[Memory.SCRATCHPAD], *range(25, 31)),
}
"""`Machine.ports` are the first of these. The numbers 9 to 12 are for ports that belong to one unit."""

NOC_FILE_PORTS = 3
"""Those of RF (NoC) belong to the NoC, to BConvU's input and to its output."""

PORT_BITS, SLOT_BITS = 4, 12
MEMORY_OF_PORT = {port: memory for memory, ports in POSSIBLE_PORTS.items() for port in ports}
NONE = 0
"""The operand that is not there."""


def operand(port: int, slot: int) -> int:
    """The same number on every machine: what a port has beyond `PORT_BITS` lies above the widest slot."""
    high, low = divmod(port, 1 << PORT_BITS)
    return (high << SLOT_BITS | slot) << PORT_BITS | low


@cache
def port_of(code: int) -> int:
    return code >> PORT_BITS + SLOT_BITS << PORT_BITS | code % (1 << PORT_BITS)


@cache
def bank_of(code: int) -> tuple[Memory, int]:
    return MEMORY_OF_PORT[port_of(code)], (code >> PORT_BITS) % (1 << SLOT_BITS)


class Kind(Enum):
    """What a field holds. `encoding.py` gives each kind its range on a machine."""

    CLUSTER = auto()
    PRIME = auto()
    WORD = auto()
    RECIPROCAL = auto()
    BIT_LENGTH = auto()
    FLAG = auto()
    MADU = auto()
    FACTOR = auto()
    ADDEND = auto()
    ELEMENT = auto()
    OUTSTANDING = auto()
    HBM_LIMB = auto()
    SCRATCHPAD_SLOT = auto()
    CHUNK = auto()
    ROW = auto()
    TABLE_ADDRESS = auto()
    BASE = auto()
    STREAM = auto()
    LANE = auto()
    LANE_BITS = auto()
    EVAL_OPERAND = auto()
    COEFF_OPERAND = auto()
    ANY_OPERAND = auto()


REACH = {
    Kind.EVAL_OPERAND: (Memory.EVAL, Memory.SCRATCHPAD),
    Kind.COEFF_OPERAND: (Memory.COEFF, Memory.SCRATCHPAD),
    Kind.ANY_OPERAND: (Memory.EVAL, Memory.COEFF, Memory.SCRATCHPAD),
}
"""Each region has its own register file, and both reach the scratchpad."""


class Count(Enum):
    """The length of a list: always one entry per cluster, or else from 1 to a limit."""

    CLUSTERS = auto()
    TERMS = auto()
    INPUTS = auto()
    OUTPUTS = auto()


OPTIONAL = "optional"
"""Marks an operand that may be `NONE`."""

Cluster = Annotated[int, Kind.CLUSTER]
PrimeSlot = Annotated[int, Kind.PRIME]
Word = Annotated[int, Kind.WORD]
Flag = Annotated[int, Kind.FLAG]
Eval = Annotated[int, Kind.EVAL_OPERAND]
Coeff = Annotated[int, Kind.COEFF_OPERAND]
MaybeEval = Annotated[int, Kind.EVAL_OPERAND, OPTIONAL]
CoeffOfEach = Annotated[tuple[int, ...], Kind.COEFF_OPERAND, OPTIONAL, Count.CLUSTERS]
ChunkOfEach = Annotated[tuple[int, ...], Kind.CHUNK, Count.CLUSTERS]


class Halt(NamedTuple):
    """Wait for every transfer, then stop and raise the interrupt."""


class Wait(NamedTuple):
    """Stall until at most `outstanding` transfers are unfinished."""

    outstanding: Annotated[int, Kind.OUTSTANDING]


class Prime(NamedTuple):
    """Define a prime, with its bit length and Barrett reciprocal."""

    prime: PrimeSlot
    modulus: Word
    modulus_bits: Annotated[int, Kind.BIT_LENGTH]
    reciprocal: Annotated[int, Kind.RECIPROCAL]


class Load(NamedTuple):
    """Queue a transfer of limb `address` of off-chip memory into the scratchpad."""

    cluster: Cluster
    slot: Annotated[int, Kind.SCRATCHPAD_SLOT]
    address: Annotated[int, Kind.HBM_LIMB]


class Store(NamedTuple):
    """Queue a transfer from the scratchpad to limb `address` of off-chip memory."""

    cluster: Cluster
    slot: Annotated[int, Kind.SCRATCHPAD_SLOT]
    address: Annotated[int, Kind.HBM_LIMB]


class Table(NamedTuple):
    """Write vectors `first` to `last` of `source` into NTTU's tables, or BConvU's, from `address` on."""

    cluster: Cluster
    source: Annotated[int, Kind.ANY_OPERAND]
    first: Annotated[int, Kind.ROW]
    last: Annotated[int, Kind.ROW]
    bconvu: Flag
    address: Annotated[int, Kind.TABLE_ADDRESS]


class Move(NamedTuple):
    """Copy a limb between the scratchpad and a register file."""

    cluster: Cluster
    source: Annotated[int, Kind.ANY_OPERAND]
    target: Annotated[int, Kind.ANY_OPERAND]


class Ntt(NamedTuple):
    """target = scalar·NTT(source), the scalar in Montgomery form. `twist` replaces OF-Twist."""

    cluster: Cluster
    prime: PrimeSlot
    source: Coeff
    target: Eval
    twist: MaybeEval
    scalar: Word


class Intt(NamedTuple):
    """target = scalar·INTT(source)."""

    cluster: Cluster
    prime: PrimeSlot
    source: Eval
    target: Coeff
    twist: MaybeEval
    scalar: Word


class Lift(NamedTuple):
    """NTT of a limb of another prime: words above `threshold` first have `offset` added."""

    cluster: Cluster
    prime: PrimeSlot
    source: Coeff
    target: Eval
    twist: MaybeEval
    scalar: Word
    threshold: Word
    offset: Word


class Auto(NamedTuple):
    """target = source(X^g), where g·inverse_element = 1 mod 2N."""

    cluster: Cluster
    source: Eval
    target: Eval
    inverse_element: Annotated[int, Kind.ELEMENT]


class Madd(NamedTuple):
    """target = factor + addend, of a, b, c and the scalar. `spaced` lets `target` share a port with them."""

    cluster: Cluster
    prime: PrimeSlot
    madu: Annotated[int, Kind.MADU]
    spaced: Flag
    factor: Annotated[int, Kind.FACTOR]
    addend: Annotated[int, Kind.ADDEND]
    a: Eval
    b: MaybeEval
    c: MaybeEval
    target: Eval
    scalar: Word


class Dot(NamedTuple):
    """target = Σ a[j]·b[j] + c. The terms take turns on each vector, and so may share ports."""

    cluster: Cluster
    prime: PrimeSlot
    madu: Annotated[int, Kind.MADU]
    spaced: Flag
    a: Annotated[tuple[int, ...], Kind.EVAL_OPERAND, Count.TERMS]
    b: Annotated[tuple[int, ...], Kind.EVAL_OPERAND, Count.TERMS]
    c: MaybeEval
    target: Eval


class Scatter(NamedTuple):
    """To coefficient-wise: every cluster's RF (NoC) gets its share of cluster c's limb in chunks[c]."""

    limbs: CoeffOfEach
    chunks: ChunkOfEach


class Gather(NamedTuple):
    """To limb-wise: cluster c's limb is put together from chunks[c] of every cluster's RF (NoC)."""

    limbs: CoeffOfEach
    chunks: ChunkOfEach


class Broadcast(NamedTuple):
    """Copy one cluster's limb into every cluster that has a target."""

    cluster: Cluster
    source: Coeff
    targets: CoeffOfEach


class Bconv(NamedTuple):
    """One pass of the base table at `base` over chunks: in every cluster, or in one if limb-wise only."""

    cluster: Cluster
    base: Annotated[int, Kind.BASE]
    inputs: Annotated[tuple[int, ...], Kind.CHUNK, Count.INPUTS]
    outputs: Annotated[tuple[int, ...], Kind.CHUNK, Count.OUTPUTS]


class Reduce(NamedTuple):
    """Limb-wise-only machines: the NoC adds a limb of each cluster into `target` of one."""

    cluster: Cluster
    prime: PrimeSlot
    sources: Annotated[tuple[int, ...], Kind.EVAL_OPERAND, OPTIONAL, Count.CLUSTERS]
    target: Eval


class Generate(NamedTuple):
    """With `key_generator`: target = the uniform limb that the seed, `stream` and the prime determine."""

    cluster: Cluster
    prime: PrimeSlot
    target: Eval
    stream: Annotated[int, Kind.STREAM]


class Spread(NamedTuple):
    """With `short_plaintexts`: lane l takes lane (part·w + l mod w) mod lanes, where w = 2^log_width."""

    cluster: Cluster
    source: Eval
    target: Eval
    log_width: Annotated[int, Kind.LANE_BITS]
    part: Annotated[int, Kind.LANE]


Instruction = (
    Halt | Wait | Prime | Load | Store | Table | Move | Ntt | Intt | Lift
    | Auto | Madd | Dot | Scatter | Gather | Broadcast | Bconv | Reduce | Generate | Spread
)  # fmt: skip

OPCODES: dict[type, int] = {kind: opcode for opcode, kind in enumerate(Instruction.__args__, 1)}
"""Opcode 0 is illegal, so a chip that runs into empty memory halts."""

OPCODE_BITS = 5

NEEDS: dict[type, str] = {Generate: "key_generator", Spread: "short_plaintexts"}
"""The instructions that are illegal on a machine without a setting."""


def after_delay(delay: int, instruction: Instruction) -> Iterator[tuple[int, Instruction]]:
    """(delay, instruction), behind as many waits for nothing as a delay too long for its field needs."""
    longest = (1 << DELAY_BITS) - 1
    while delay > longest:
        yield longest // 2, Wait(DMA_QUEUE)
        delay -= longest // 2
    yield delay, instruction
