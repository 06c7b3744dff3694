import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from arkfhe import arch, golden, workloads
from arkfhe.base.arguments import exact, reader
from arkfhe.golden import InputError, Scale, Scheme


@pytest.mark.parametrize(
    ("annotation", "given", "expected"),
    [
        (int, np.uint64(2**64 - 1), 2**64 - 1),
        (int, np.array(-3, np.int8), -3),
        (int, np.float32(4), 4),
        (int | None, None, None),
        (float, np.int64(2**62 + 1), 2**62 + 1),
        (float, np.float16(0.1), 0.0999755859375),
        (float, np.complex64(2), 2.0),
        (float, Decimal("0.1"), Fraction(1, 10)),
        (complex, np.clongdouble(1j), 1j),
        (bool, np.True_, True),
        (Sequence[int], np.arange(2, dtype=np.uint8), (0, 1)),
        (Sequence[tuple[int, float]], [np.ones(2)], ((1, 1.0),)),
        (Mapping[int, float], {np.int8(1): np.float32(0.5)}, {1: 0.5}),
        (Scale, np.float64(2**40 * 3), Scale.of(2) ** 40 * Scale.of(3)),
    ],
)
def test_an_argument_becomes_pythons_own_with_its_value(annotation, given, expected):
    assert repr(reader(annotation)(given, "x")) == repr(expected)


@pytest.mark.parametrize(
    ("annotation", "given", "message"),
    [
        (int, np.float64(1.5), "x must be a whole number, not 1.5"),
        (int, "1", "whole number, not '1'"),
        (int, np.timedelta64(1), "whole number"),
        (int, np.array([1]), "type ndarray"),
        (int, None, "not None"),
        (float, 1j, "real number"),
        (float, np.float32("nan"), "finite"),
        (float, np.ma.masked, "finite"),
        (float, 1 << 20000, "a number of 20001 bits"),
        (bool, "no", "True or False"),
        (Path | str, 3, "a path"),
        (Sequence[int], 3, "a list"),
        (Sequence[int], [1, 0.5], "each entry of x"),
        (Sequence[tuple[int, int]], [(1, 2, 3)], "2 parts, not 3"),
        (Mapping[int, int], [1], "a dict"),
        (Callable[[], int], 3, "a function"),
        (Scheme, "small", "a Scheme, not 'small'"),
        (Scale, 0, "positive"),
    ],
    ids=range(18),
)
def test_a_wrong_argument_is_refused_by_name(annotation, given, message):
    with pytest.raises(InputError, match=message):
        reader(annotation)(given, "x")


def test_every_way_of_passing_an_argument_is_read_and_an_iterable_stays_lazy():
    @exact
    def call(first: int, *rest: int, drawn: Iterable[int]):
        return first, *rest, next(drawn)

    one, source = np.int8(1), iter(np.arange(1, 3))
    assert (
        repr([call(one, one, one, drawn=source), call(first=one, drawn=source)]) == "[(1, 1, 1, 1), (1, 2)]"
    )


@pytest.mark.parametrize("package", [golden, arch, workloads], ids=lambda package: package.__name__)
def test_every_public_function_reads_its_arguments(package):
    functions = [getattr(package, name) for name in package.__all__]
    assert not [f.__name__ for f in functions if inspect.isfunction(f) and not hasattr(f, "__wrapped__")]


def test_numpy_numbers_make_the_same_configuration():
    tiny = arch.preset("tiny")
    tables = {"machine": {"clusters": 1, "of_twist": False}, "scheme": {"q_bits": [40, 32, 32]}}
    dressed = {
        "machine": {"clusters": np.uint8(1), "of_twist": np.False_},
        "scheme": {"q_bits": np.array([40, 32, 32], np.int8)},
    }
    assert repr(arch.derive("x", dressed, tiny)) == repr(arch.derive("x", tables, tiny))
    assert arch.Machine(lanes=np.int16(256)).limb_bytes == 1 << 19
    q = tiny.scheme.q[0]
    assert arch.montgomery_form(tiny.machine, np.int64(q - 1), np.uint64(q)) == -(1 << 40) % q
