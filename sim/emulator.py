"""The emulator: a binary on real data, one instruction at a time, through the slots that it names."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..arch import isa
from ..arch.binary import Binary
from ..arch.controls import Addend, Factor
from ..arch.generator import seed_address, seed_of
from ..arch.isa import NONE, Instruction, Memory
from ..arch.machine import Machine
from ..arch.tables import barrett_reciprocal, nttu_table, twist_limb, word_table_row_bits
from ..golden.ring.bases import BaseTable
from ..golden.ring.polynomial import Polynomial, Ring
from ..golden.ring.reference import Limb
from .hazards.claims import Bank
from .hazards.rules import HazardError, blame, safe_usage
from .images.image import Image
from .images.layout import from_rows, to_rows

Write = tuple[Bank, Limb]
Observer = Callable[[int, Bank, Limb], None]
"""Told of every write to an on-chip memory: the instruction's index, the bank and its new [vector][lane]."""

_expected_table = lru_cache(maxsize=512)(nttu_table)


@lru_cache(maxsize=256)
def _expected_twist(machine: Machine, prime: int, inverse: bool) -> Limb:
    return np.array(twist_limb(machine, prime, inverse=inverse), np.uint64)


class Emulator:
    """Raises `HazardError`, naming the instruction, for whatever the chip would get wrong.

    A bank lies in memory lane by lane, as `to_rows` leaves it, so that no instruction transposes one.

    Attributes:
        stored: The limbs written to off-chip memory, by address.
    """

    def __init__(self, machine: Machine, ring: Ring, image: Image) -> None:
        self._machine, self._ring, self._image = machine, ring, image
        self._banks: dict[Bank, Limb] = {}
        self._primes: dict[int, int] = {}
        self._tables: dict[tuple[int, int, int], list[int]] = {}
        self.stored: dict[int, Limb] = {}

    def run(self, binary: Binary, observe: Observer | None = None) -> None:
        usage = safe_usage(self._machine, binary.instructions)
        for index, instruction in enumerate(usage.instructions[:-1]):
            try:
                writes = list(self._execute(instruction))
            except HazardError as error:
                raise blame(usage, index, str(error)) from error
            for bank, rows in writes:
                self._banks[bank] = rows
                if observe:
                    observe(index, bank, rows)

    def _read(self, cluster: int, code: int) -> Limb:
        return self._banks[cluster, *isa.bank_of(code)]

    def _prime(self, slot: int) -> int:
        if slot not in self._primes:
            raise HazardError(f"prime {slot} is used before it is defined")
        return self._primes[slot]

    def _table_row(self, cluster: int, bconvu: bool, address: int) -> list[int]:
        if (cluster, bconvu, address) not in self._tables:
            raise HazardError(f"row {address} of {'BConvU' if bconvu else 'NTTU'}'s tables was never written")
        return self._tables[cluster, bconvu, address]

    def _execute(self, i: Instruction) -> Iterator[Write]:
        match i:
            case isa.Prime():
                valid = i.modulus > 2 and i.reciprocal == barrett_reciprocal(
                    self._machine.word_bits, i.modulus
                )
                if not valid or i.modulus_bits != i.modulus.bit_length():
                    raise HazardError("the constants are not those of the modulus")
                self._primes[i.prime] = i.modulus
            case isa.Load():
                rows = self.stored[i.address] if i.address in self.stored else self._image(i.address)
                if rows is None:
                    raise HazardError(f"off-chip limb {i.address} is read but was never written")
                yield (i.cluster, Memory.SCRATCHPAD, i.slot), rows
            case isa.Store():
                self.stored[i.address] = self._banks[i.cluster, Memory.SCRATCHPAD, i.slot]
            case isa.Table():
                vectors = self._read(i.cluster, i.source)[i.first : i.last + 1].tolist()
                self._tables |= {(i.cluster, i.bconvu, at): row for at, row in enumerate(vectors, i.address)}
            case isa.Scatter() | isa.Gather():
                yield from self._exchange(i)
            case isa.Broadcast():
                rows = self._read(i.cluster, i.source)
                yield from (((c, *isa.bank_of(code)), rows) for c, code in enumerate(i.targets) if code)
            case isa.Bconv():
                for cluster in self._machine.chunk_clusters(i.cluster):
                    yield from self._convert(i, cluster)
            case isa.Generate():
                yield (i.cluster, *isa.bank_of(i.target)), self._generate(i)
            case isa.Spread():
                lanes, width = self._machine.lanes, 1 << i.log_width
                part = self._read(i.cluster, i.source)[:, i.part * width % lanes :][:, :width]
                yield (i.cluster, *isa.bank_of(i.target)), np.tile(part, lanes // width)
            case isa.Wait() | isa.Halt():
                pass
            case _:
                yield (i.cluster, *isa.bank_of(i.target)), self._result(i)

    def _generate(self, i: isa.Generate) -> Limb:
        machine = self._machine
        rows = [
            self._tables.get((i.cluster, True, seed_address(machine) + n)) for n in range(machine.seed_rows)
        ]
        if not all(rows):
            raise HazardError("the key generator's seed was never written")
        (limb,) = self._ring.expand(
            seed_of(machine, filter(None, rows)), i.stream, (self._prime(i.prime),)
        ).limbs
        return to_rows(limb, evaluated=True, lanes=machine.lanes)

    def _result(
        self, i: isa.Move | isa.Auto | isa.Ntt | isa.Intt | isa.Lift | isa.Madd | isa.Dot | isa.Reduce
    ) -> Limb:
        if isinstance(i, isa.Move):
            return self._read(i.cluster, i.source)
        if isinstance(i, isa.Auto):
            if i.inverse_element % 2 == 0:
                raise HazardError("the element is even")
            limb = Polynomial((0,), (from_rows(self._read(i.cluster, i.source), evaluated=True),))
            element = pow(i.inverse_element, -1, 2 * self._ring.degree)
            return to_rows(
                self._ring.automorphism(limb, element).limbs[0], evaluated=True, lanes=self._machine.lanes
            )
        if isinstance(i, isa.Ntt | isa.Intt | isa.Lift):
            return self._transform(i)
        return self._element_wise(i).limbs[0].reshape(self._machine.lanes, -1).T

    def _transform(self, i: isa.Ntt | isa.Intt | isa.Lift) -> Limb:
        machine, ring, q, inverse = self._machine, self._ring, self._prime(i.prime), isinstance(i, isa.Intt)
        for address, row in _expected_table(machine, i.prime, q, inverse=inverse):
            if self._table_row(i.cluster, False, address) != row:
                raise HazardError("NTTU's tables are not those of the prime")
        if not machine.of_twist and (
            i.twist == NONE
            or not np.array_equal(self._read(i.cluster, i.twist), _expected_twist(machine, q, inverse))
        ):
            raise HazardError("the twisting factors are not those of the prime")
        words = from_rows(self._read(i.cluster, i.source), evaluated=inverse)
        if isinstance(i, isa.Lift):
            offsets = (words > np.uint64(i.threshold)) * np.uint64(i.offset)
            words = (words + offsets) & np.uint64((1 << machine.word_bits) - 1)
        if words.max() >= q or not words.flags.writeable:
            words = words % np.uint64(q)
        limb, scalar = Polynomial((q,), (words,)), i.scalar * pow(2, -machine.word_bits, q) % q
        result = ring.intt(limb, (scalar,)) if inverse else ring.ntt(limb)
        if not inverse and scalar != 1:
            result = ring.mul(result, (scalar,))
        return to_rows(result.limbs[0], evaluated=not inverse, lanes=machine.lanes)

    def _element_wise(self, i: isa.Madd | isa.Dot | isa.Reduce) -> Polynomial:
        ring, q = self._ring, self._prime(i.prime)

        def operand(code: int, cluster: int = i.cluster) -> Polynomial:
            words = self._read(cluster, code).T.ravel()
            if words.max() >= q:
                raise HazardError("an operand is not reduced modulo the prime")
            return Polynomial((q,), (words if words.flags.writeable else words.copy(),))

        if isinstance(i, isa.Reduce):
            total = Polynomial((q,), (np.zeros(ring.degree, np.uint64),))
            for cluster, code in enumerate(i.sources):
                total = ring.add(total, operand(code, cluster)) if code else total
            return total
        if isinstance(i, isa.Dot):
            return ring.dot(list(map(operand, i.a)), list(map(operand, i.b)), operand(i.c) if i.c else None)
        a, k = operand(i.a), (i.scalar % q,)
        if i.factor == Factor.DIFFERENCE_TIMES_SCALAR:
            a = ring.sub_mul(a, operand(i.b), k)
        elif i.factor != Factor.A:
            a = ring.mul(a, operand(i.b) if i.factor == Factor.A_TIMES_B else k)
        if i.addend == Addend.MINUS_C:
            return ring.sub(a, operand(i.c))
        return a if i.addend == Addend.ZERO else ring.add(a, operand(i.c) if i.addend == Addend.C else k)

    def _exchange(self, i: isa.Scatter | isa.Gather) -> Iterator[Write]:
        for cluster, (limb, chunk) in enumerate(zip(i.limbs, i.chunks, strict=True)):
            banks = [(site, Memory.NOC, chunk) for site in self._machine.chunk_clusters(cluster)]
            if limb and isinstance(i, isa.Scatter):
                yield from zip(banks, np.split(self._read(cluster, limb), len(banks)), strict=True)
            elif limb:
                yield (cluster, *isa.bank_of(limb)), np.hstack([self._banks[bank].T for bank in banks]).T

    def _convert(self, i: isa.Bconv, cluster: int) -> Iterator[Write]:
        machine = self._machine
        row_bits = word_table_row_bits(machine.base_table_entries, machine.lanes)

        def entries(column: int, count: int) -> Sequence[int]:
            places = (divmod(entry, machine.lanes) for entry in range(i.base, i.base + count))
            return [self._table_row(cluster, True, column << row_bits | row)[lane] for row, lane in places]

        primes = entries(machine.macs_per_lane, len(i.outputs))
        if not all(q > 2 and q % (2 * self._ring.degree) == 1 for q in primes):
            raise HazardError("the base table does not hold a prime for each output")
        units = [pow(2, -machine.word_bits - machine.guard_bits, q) for q in primes]
        rows = tuple(
            tuple(factor * unit % q for factor in entries(mac, len(i.inputs)))
            for mac, (q, unit) in enumerate(zip(primes, units, strict=True))
        )
        limbs = tuple(self._banks[cluster, Memory.NOC, chunk].T.flatten() for chunk in i.inputs)
        bounds = tuple(int(limb.max()) + 1 for limb in limbs)
        results = self._ring.bconv(Polynomial(bounds, limbs), BaseTable(bounds, tuple(primes), rows))
        for chunk, limb in zip(i.outputs, results.limbs, strict=True):
            yield (cluster, Memory.NOC, chunk), limb.reshape(machine.lanes, -1).T
