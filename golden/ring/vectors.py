"""Vectors of eight words, in which to write loops that numba compiles to AVX-512, or to pairs in AVX2.

A function marked `emitted` runs once, while its caller is being compiled, and each operation on a `Vector`
adds an instruction to that caller. Python's own loops and conditions are thus unrolled and decided early.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, codegen, config
from numba.core.typing.templates import signature
from numba.extending import intrinsic

LANES = 8

_WORD: Any = ir.IntType(64)
_LANE: Any = ir.IntType(32)
_VECTOR: Any = ir.VectorType(_WORD, LANES)
_HALF: Any = ir.VectorType(_WORD, LANES // 2)
_REALS: Any = ir.VectorType(ir.DoubleType(), LANES)


def has_features(names: Sequence[str]) -> bool:
    """Whether the processor that numba compiles for has all of these, as LLVM names them."""
    chosen: str | None = getattr(config, "CPU_FEATURES", None)
    features = codegen.get_host_cpu_features() if chosen is None else chosen
    return {f"+{name}" for name in names} <= set(features.split(","))


@dataclass(frozen=True)
class Vector:
    """Unsigned words that wrap around. With a single word as its `value`, it serves as an index too."""

    builder: Any
    value: Any
    home: Any = None

    def _operand(self, other: Vector | int) -> Any:
        if isinstance(other, Vector):
            return other.value
        return _WORD(other) if self.value.type == _WORD else _VECTOR([other] * LANES)

    def _apply(self, operation: str, other: Vector | int) -> Vector:
        return Vector(self.builder, getattr(self.builder, operation)(self.value, self._operand(other)))

    def __add__(self, other: Vector | int) -> Vector:
        return self._apply("add", other)

    def __sub__(self, other: Vector | int) -> Vector:
        return self._apply("sub", other)

    def __mul__(self, other: Vector | int) -> Vector:
        return self._apply("mul", other)

    def __and__(self, other: Vector | int) -> Vector:
        return self._apply("and_", other)

    def __or__(self, other: Vector | int) -> Vector:
        return self._apply("or_", other)

    def __lshift__(self, bits: Vector | int) -> Vector:
        return self._apply("shl", bits)

    def __rshift__(self, bits: Vector | int) -> Vector:
        return self._apply("lshr", bits)

    def _call(self, name: str, *others: Vector | int) -> Vector:
        operands = [self.value, *map(self._operand, others)]
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return Vector(self.builder, self.builder.call(function, operands))

    def plus_low(self, a: Vector, b: Vector) -> Vector:
        """self + the low 52 bits of a·b. Only the low 52 bits of a and of b count."""
        return self._call("llvm.x86.avx512.vpmadd52l.uq.512", a, b)

    def plus_high(self, a: Vector, b: Vector) -> Vector:
        """self + ⌊a·b / 2^52⌋. Only the low 52 bits of a and of b count."""
        return self._call("llvm.x86.avx512.vpmadd52h.uq.512", a, b)

    def fold(self, bound: Vector) -> Vector:
        """[0, 2·bound) to [0, bound). If self - bound wraps around, it is the larger of the two."""
        return self._call("llvm.umin.v8i64", self - bound)

    def times_32(self, other: Vector, *, signed: bool = False) -> Vector:
        """The product of the low 32 bits of each, in AVX2.

        It is assembly because LLVM forgets that a word is short once it has moved that word out of a loop.
        """
        binding.initialize_native_asmparser()
        instruction, halves = f"{'vpmuldq' if signed else 'vpmuludq'} $2, $1, $0", []
        for first in (0, LANES // 2):
            a, b = (v.shuffle(v, range(first, first + LANES // 2)).value for v in (self, other))
            b, where, effect = (b, "x", "readnone") if other.home is None else (other.home, "*m", "readonly")
            code = ir.InlineAsm(ir.FunctionType(_HALF, [_HALF, b.type]), instruction, f"=x,x,{where}")
            typed = None if other.home is None else {1: ("elementtype",)}
            halves.append(
                Vector(self.builder, self.builder.call(code, [a, b], attrs=(effect,), arg_attrs=typed))
            )
        return halves[0].shuffle(halves[1], range(LANES))

    def stored(self) -> Vector:
        """The same vector of equal lanes, which `times_32` reads from memory as its second operand.

        That leaves the registers to the values that change. LLVM cannot do it by itself for assembly.
        """
        home = cgutils.alloca_once(self.builder, _HALF)
        self.builder.store(self.shuffle(self, range(LANES // 2)).value, home)
        return Vector(self.builder, self.value, home)

    def by_sign(self, positive: Vector, other: Vector) -> Vector:
        """`positive`, but `other` in the lanes where self has its top bit set."""
        negative = self.builder.icmp_signed("<", self.value, _VECTOR(None))
        return Vector(self.builder, self.builder.select(negative, other.value, positive.value))

    def unless_negative(self, other: Vector) -> Vector:
        return self.by_sign(self, other)

    def real(self, operation: str, *others: Vector) -> Vector:
        """An operation on the doubles that have these bits: fadd, fsub, fmul, fdiv, fneg or fma."""
        builder = self.builder
        operands = [builder.bitcast(vector.value, _REALS) for vector in (self, *others)]
        if operation == "fma":
            kind = ir.FunctionType(_REALS, [_REALS] * 3)
            result = builder.call(
                cgutils.get_or_insert_function(builder.module, kind, "llvm.fma.v8f64"), operands
            )
        else:
            result = getattr(builder, operation)(*operands)
        return Vector(builder, builder.bitcast(result, _VECTOR))

    def shuffle(self, other: Vector, lanes: Sequence[int]) -> Vector:
        """These lanes of self followed by other."""
        mask = ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def everywhere(self) -> Vector:
        """A single word in every lane."""
        first = Vector(self.builder, self.builder.insert_element(_VECTOR(None), self.value, _LANE(0)))
        return first.shuffle(first, [0] * LANES)

    def zero(self) -> Vector:
        return Vector(self.builder, _VECTOR(None))

    @contextmanager
    def loop(self, step: int) -> Iterator[Vector]:
        """The body runs for each multiple of `step` below this single word."""
        with cgutils.for_range_slice(self.builder, _WORD(0), self.value, _WORD(step), _WORD) as (index, _):
            yield Vector(self.builder, index)


class Variable:
    """A vector that the rounds of a loop hand on to each other."""

    def __init__(self, first: Vector) -> None:
        self._builder, self._place = first.builder, cgutils.alloca_once(first.builder, _VECTOR)
        self.set(first)

    def get(self) -> Vector:
        return Vector(self._builder, self._builder.load(self._place))

    def set(self, vector: Vector) -> None:
        self._builder.store(vector.value, self._place)


@dataclass(frozen=True)
class Words:
    """A contiguous array. `words[i]` is the vector that starts at word i. No index is checked."""

    builder: Any
    start: Any

    def _at(self, index: Vector, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(self.start, [index.value]), kind.as_pointer())

    def __getitem__(self, index: Vector) -> Vector:
        return Vector(self.builder, self.builder.load(self._at(index, _VECTOR), align=8))

    def __setitem__(self, index: Vector, vector: Vector) -> None:
        self.builder.store(vector.value, self._at(index, _VECTOR), align=8)

    def repeated(self, index: Vector, count: int = 1) -> Vector:
        """The `count` words from `index` on, again and again across the lanes."""
        few = Vector(self.builder, self.builder.load(self._at(index, ir.VectorType(_WORD, count)), align=8))
        return few.shuffle(few, [lane % count for lane in range(LANES)])


class Arrays:
    """A tuple of arrays, of which a loop can pick one."""

    def __init__(self, arrays: Sequence[Words]) -> None:
        self._builder = builder = arrays[0].builder
        self._starts = cgutils.alloca_once(builder, arrays[0].start.type, len(arrays))
        for index, array in enumerate(arrays):
            builder.store(array.start, builder.gep(self._starts, [_WORD(index)]))

    def __getitem__(self, index: Vector) -> Words:
        return Words(self._builder, self._builder.load(self._builder.gep(self._starts, [index.value])))


def _wrapped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        return Words(builder, context.make_array(kind)(context, builder, value).data)
    if isinstance(kind, numba.types.UniTuple):
        return Arrays(
            [_wrapped(context, builder, kind.dtype, v) for v in cgutils.unpack_tuple(builder, value)]
        )
    return Vector(builder, value)


def emitted(body: Callable[..., None]) -> Any:
    """Lets compiled code call `body` with arrays, tuples of them and 64-bit integers.

    The last argument may be a truth value. The body is then emitted twice, and is given True and False.
    """

    def typed(_typing: Any, *kinds: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, packed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, packed[0])
            arguments = [_wrapped(context, builder, *pair) for pair in zip(kinds, values, strict=True)]
            if kinds[-1] != numba.boolean:
                body(*arguments)
            else:
                with builder.if_else(values[-1]) as branches:
                    for branch, truth in zip(branches, (True, False), strict=True):
                        with branch:
                            body(*arguments[:-1], truth)
            return context.get_dummy_value()

        return signature(numba.void, numba.types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(typed)
