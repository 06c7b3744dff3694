"""The hardware's shape."""

from dataclasses import asdict, dataclass
from typing import Any

from ..base.arguments import exact_fields
from ..base.errors import InputError
from ..base.ranges import check_range, is_power_of_two
from ..golden.ckks.params import MAX_LOG_DEGREE
from ..golden.ckks.params import WORD_BYTES as WORD_BYTES
from ..golden.ring.expansion import SEED_BYTES
from .isa import PORTS, POSSIBLE_PORTS, SLOT_BITS, Memory

COLUMNS = 4
"""Vectors of a limb that share one base-table broadcast in BConvU."""

LEAST_LANES, MOST_LANES = 4, 256

MADUS, MOST_MADUS = 2, 8
"""Multiply-add units in a cluster: the paper's number, which is also the least, and the most."""

LEAST_SCRATCHPAD_SLOTS = 12
"""In a cluster: room for every operand of the longest instruction, and for its result."""

WIRES = {"command_latency": 1, "read_latency": 4, "noc_latency": 2}
"""The pipeline depths that grow with a chip's size, and the least of each, which is its default."""

PORT_SETTINGS = {
    Memory.EVAL: "rf_eval_ports",
    Memory.COEFF: "rf_coeff_ports",
    Memory.SCRATCHPAD: "scratchpad_ports",
}

EXTENSIONS = {
    **{name: len(PORTS[memory]) for memory, name in PORT_SETTINGS.items()},
    "madus": MADUS,
    **dict.fromkeys(("key_generator", "short_plaintexts", "packed_words"), False),
}
"""The settings that go beyond the paper's chip, and their values on that chip."""

_LONGEST_WIRE = 64
_WIDEST_BEAT_BYTES = 128  # AXI4's limit.


class ImpliedLogDegree(int):
    """The `log_degree` of a machine that was given none. A copy with other `lanes` derives it anew."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Machine:
    """One chip. It computes in the ring of degree N = 2^log_degree, with any primes that fit the word.

    Attributes:
        lanes: Words in a vector.
        word_bits: Width of a residue in the datapath.
        clusters: Copies of the functional units.
        macs_per_lane: Length of BConvU's systolic array.
        prime_slots: Primes whose tables the chip holds, and so the most inputs of one BConv.
        base_table_entries: Words in each of BConvU's broadcast units.
        scratchpad_limbs: Size of the scratchpads of all clusters together.
        rf_eval_limbs, rf_coeff_limbs, rf_noc_limbs: Sizes of a cluster's register files. With the units'
            tables, the defaults come to the paper's 19 MiB at 256 lanes.
        hbm_bytes_per_cycle: Off-chip bandwidth, of which instruction fetch is given one word a cycle.
        hbm_latency: Cycles from an off-chip request to its first answer.
        of_twist: If false, every (I)NTT reads a limb of twisting factors. Not available as RTL.
        limb_wise: If true, data never takes the coefficient-wise distribution, and the NoC adds the
            clusters' partial sums instead. Not available as RTL.
        log_degree: log2 of the ring degree N. By default N = lanes².
        command_latency: Cycles in which a command travels from the decoder to the clusters.
        read_latency: Cycles from a unit's request to its operand. Half of those beyond the least are on
            the way to the banks, which a result also takes, and the others on the way back.
        noc_latency: Cycles in which a vector crosses the NoC.
        scratchpad_ports, rf_eval_ports, rf_coeff_ports: The vectors a cycle that each memory can give or
            take. The scratchpad has one more port for the DMA.
        madus: Multiply-add units in a cluster.
        key_generator: If true, each cluster has a unit that computes the uniform halves of keys from a seed.
        short_plaintexts: If true, a periodic plaintext is stored in a few lanes, and AutoU spreads it.
        packed_words: If true, a word takes `word_bits` and not 64 off chip and in the scratchpad's size.
    """

    lanes: int
    word_bits: int = 64
    clusters: int = 4
    macs_per_lane: int = 6
    prime_slots: int = 32
    base_table_entries: int = 2048
    scratchpad_limbs: int = 1024
    rf_eval_limbs: int = 16
    rf_coeff_limbs: int = 7
    rf_noc_limbs: int = 12
    hbm_bytes_per_cycle: int = 1000
    hbm_latency: int = 100
    of_twist: bool = True
    limb_wise: bool = False
    log_degree: int = ImpliedLogDegree()
    command_latency: int = WIRES["command_latency"]
    read_latency: int = WIRES["read_latency"]
    noc_latency: int = WIRES["noc_latency"]
    scratchpad_ports: int = len(PORTS[Memory.SCRATCHPAD])
    rf_eval_ports: int = len(PORTS[Memory.EVAL])
    rf_coeff_ports: int = len(PORTS[Memory.COEFF])
    madus: int = MADUS
    key_generator: bool = False
    short_plaintexts: bool = False
    packed_words: bool = False

    def __post_init__(self) -> None:
        exact_fields(self)
        if not (is_power_of_two(self.lanes) and LEAST_LANES <= self.lanes <= MOST_LANES):
            raise InputError(
                f"lanes must be a power of two from {LEAST_LANES} to {MOST_LANES}, not {self.lanes}"
            )
        if isinstance(self.log_degree, ImpliedLogDegree):
            object.__setattr__(self, "log_degree", ImpliedLogDegree(2 * self.log_lanes))
        least = (COLUMNS * self.lanes).bit_length() - 1
        if not least <= self.log_degree <= MAX_LOG_DEGREE:
            raise InputError(
                f"log_degree must be from {least} to {MAX_LOG_DEGREE} at {self.lanes} lanes, not "
                f"{self.log_degree}: BConv needs {COLUMNS} vectors of a limb"
            )
        narrowest = self.log_degree + 2
        if not narrowest <= self.word_bits <= 64:
            raise InputError(
                f"word_bits must be from {narrowest} to 64 at N = {self.degree}, not {self.word_bits}"
            )
        if self.clusters not in (1, 2, 4, 8):
            raise InputError(f"clusters must be 1, 2, 4 or 8, not {self.clusters}")
        if self.clusters * COLUMNS > self.rows:
            raise InputError(
                f"clusters must be at most {self.rows // COLUMNS} at {self.lanes} lanes and "
                f"N = {self.degree}, not {self.clusters}: BConv needs {COLUMNS} vectors of a limb in each"
            )
        if not self.of_twist and self.ntt_rounds > 2:
            raise InputError(
                "of_twist = false needs N of at most lanes², as an instruction reads one limb of twists; "
                f"N = {self.degree} on {self.lanes} lanes has {self.ntt_rounds - 1} twists"
            )
        check_range("macs_per_lane", self.macs_per_lane, 1, 16)
        check_range("prime_slots", self.prime_slots, 2, 128)
        check_range(
            "base_table_entries", self.base_table_entries, max(self.prime_slots, self.macs_per_lane), 1 << 14
        )
        check_range(
            "scratchpad_limbs",
            self.scratchpad_limbs,
            LEAST_SCRATCHPAD_SLOTS * self.clusters,
            self.clusters << SLOT_BITS,
        )
        check_range("rf_eval_limbs", self.rf_eval_limbs, 2, 256)
        check_range("rf_coeff_limbs", self.rf_coeff_limbs, 2, 256)
        check_range("rf_noc_limbs", self.rf_noc_limbs, 2, 256)
        check_range("hbm_bytes_per_cycle", self.hbm_bytes_per_cycle, WORD_BYTES + 1, 1 << 16)
        check_range("hbm_latency", self.hbm_latency, 1, 1000)
        for name, least in WIRES.items():
            check_range(name, getattr(self, name), least, _LONGEST_WIRE)
        for memory, name in PORT_SETTINGS.items():
            check_range(name, getattr(self, name), len(PORTS[memory]), len(POSSIBLE_PORTS[memory]))
        check_range("madus", self.madus, MADUS, MOST_MADUS)
        if self.key_generator and self.seed_rows > self.rows:
            raise InputError(
                f"key_generator needs a limb of at least {8 * SEED_BYTES} bits for its seed, and N = "
                f"{self.degree} words of {self.word_bits} bits are fewer; raise word_bits or N"
            )

    def __repr__(self) -> str:
        return f"Machine({', '.join(f'{name}={value}' for name, value in self.settings.items())})"

    @property
    def optional_settings(self) -> dict[str, int]:
        """Those that version 1 of the formats has no place for, where they are not the defaults."""
        defaults = {"log_degree": 2 * self.log_lanes, **WIRES, **EXTENSIONS}
        return {name: getattr(self, name) for name in defaults if getattr(self, name) != defaults[name]}

    @property
    def is_extended(self) -> bool:
        return not self.optional_settings.keys().isdisjoint(EXTENSIONS)

    @property
    def basic_settings(self) -> dict[str, Any]:
        optional = "log_degree", *WIRES, *EXTENSIONS
        return {name: value for name, value in asdict(self).items() if name not in optional}

    @property
    def settings(self) -> dict[str, Any]:
        """The fields as files hold them."""
        return self.basic_settings | self.optional_settings

    @property
    def ports(self) -> dict[Memory, tuple[int, ...]]:
        """The numbers of the ports that instructions name."""
        return {m: POSSIBLE_PORTS[m][: getattr(self, name)] for m, name in PORT_SETTINGS.items()}

    @property
    def port_bits(self) -> int:
        return max(map(max, self.ports.values())).bit_length()

    @property
    def is_square(self) -> bool:
        return self.rows == self.lanes

    @property
    def has_rtl(self) -> bool:
        return self.of_twist and not self.limb_wise

    @property
    def log_lanes(self) -> int:
        return self.lanes.bit_length() - 1

    @property
    def degree(self) -> int:
        return 1 << self.log_degree

    @property
    def log_rows(self) -> int:
        return self.log_degree - self.log_lanes

    @property
    def rows(self) -> int:
        """Vectors in a limb."""
        return 1 << self.log_rows

    @property
    def ntt_rounds(self) -> int:
        """The transforms across the lanes that make up one NTT. There are at least two."""
        return -(-self.log_degree // self.log_lanes)

    @property
    def ntt_passes(self) -> int:
        """How often a limb passes the first of NTTU's two transforms. The second takes the other rounds."""
        return -(-self.ntt_rounds // 2)

    def round_bits(self, ntt_round: int) -> int:
        """log2 of the length of a round's transform. Only the last can be shorter than the lanes."""
        return min(self.log_lanes, self.log_degree - ntt_round * self.log_lanes)

    @property
    def digit_bits(self) -> int:
        """Every prime is 1 modulo 2^digit_bits = 2N, which Montgomery reduction relies on."""
        return self.log_degree + 1

    @property
    def guard_bits(self) -> int:
        """Bits of BConvU's accumulators beyond a double word: room for a sum over every prime."""
        return (self.prime_slots - 1).bit_length()

    @property
    def chunk_rows(self) -> int:
        """Vectors of a limb that one cluster holds for BConv."""
        return self.rows if self.limb_wise else self.rows // self.clusters

    @property
    def rf_noc_chunks(self) -> int:
        return self.rf_noc_limbs * self.rows // self.chunk_rows

    def chunk_clusters(self, cluster: int) -> range:
        """The clusters that hold the chunks of a limb of `cluster`."""
        return range(cluster, cluster + 1) if self.limb_wise else range(self.clusters)

    @property
    def seed_rows(self) -> int:
        """The vectors that the key generator's seed fills."""
        return -(-8 * SEED_BYTES // (self.lanes * self.word_bits))

    @property
    def stored_bits(self) -> int:
        """What a word counts for in the sizes of memories."""
        return self.word_bits if self.packed_words else 8 * WORD_BYTES

    @property
    def stored_rows(self) -> int:
        """The 64-bit words that one lane of a limb takes off chip."""
        return -(-self.rows * self.stored_bits // (8 * WORD_BYTES))

    @property
    def packs(self) -> bool:
        """Whether `packed_words` makes a limb any shorter off chip. If not, its words stay as they are."""
        return self.stored_rows < self.rows

    @property
    def limb_bytes(self) -> int:
        """Off chip."""
        return self.stored_rows * self.lanes * WORD_BYTES

    @property
    def scratchpad_bytes(self) -> int:
        return self.scratchpad_limbs * self.degree * self.stored_bits // 8

    @property
    def scratchpad_slots(self) -> int:
        """Limbs in one cluster's scratchpad."""
        return self.scratchpad_limbs // self.clusters

    @property
    def dma_bytes_per_cycle(self) -> int:
        """What instruction fetch leaves of the off-chip bandwidth, up to a vector a cycle."""
        vector = self.lanes * self.word_bits // 8 if self.packs else self.lanes * WORD_BYTES
        return min(self.hbm_bytes_per_cycle - WORD_BYTES, vector)

    @property
    def bandwidth_is_capped(self) -> bool:
        """Whether off-chip memory offers more than the vector a cycle that the DMA can move."""
        return self.dma_bytes_per_cycle < self.hbm_bytes_per_cycle - WORD_BYTES

    @property
    def beat_bytes(self) -> int:
        """Width of an off-chip channel."""
        return min(_WIDEST_BEAT_BYTES, self.lanes * WORD_BYTES)

    @property
    def channels(self) -> int:
        """Off-chip channels. Each carries its own share of the lanes."""
        return 1 << ((self.dma_bytes_per_cycle - 1) // self.beat_bytes).bit_length()
