"""Each expression is computed twice, on ciphertexts and by NumPy."""

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Chebyshev, Context, InputError, LinearTransform, Plaintext, accumulate_slots
from arkfhe.sim import compile_program, run_program
from arkfhe.workloads import Options, Program

EXPRESSIONS = {
    "x + y - x * y": 1,
    "-x + +y": 0,
    "2 + x - 0.5 - (1 - y) + 1j": 0,
    "3 * x * 2.0 * np.int8(-1) * 1j": 0,
    "np.float32(0.5) * x / 4": 2,
    "x * (0.5 + 2j)": 1,
    "v + x - v * y": 1,
    "v - x + (y - v) + list(v)": 0,
    "x * v / (2 + v)": 2,
    "x**0 + x**1 + y**2.0": 1,
    "x**7": 3,
    "x**8": 3,
    "x**11": 4,
    "sum([x, y, x])": 0,
    "x - x.mean()": 1,
    "v * np.mean(y) + np.mean(x + 1, axis=0)": 2,
    "np.square(np.conj(x * 1j))": 1,
    "v @ x + y @ v + np.dot(v, y)": 1,
    "m @ x": 1,
    "x @ m.T": 1,
    "m.T @ (m @ (x + 1))": 2,
}


@pytest.mark.parametrize("length", [1, 5, 8])
def test_arithmetic_is_numpys_and_takes_the_fewest_levels(session, length):
    he, decrypt = session()
    x, y, v = he.rng.uniform(-1, 1, (3, length))
    names = {"np": np, "v": v, "m": he.rng.uniform(-1, 1, (3, length))}
    encrypted = {"x": he.input("x", x, level=7), "y": he.input("y", y, level=7)}
    for expression, levels in EXPRESSIONS.items():
        result, expected = eval(expression, names | encrypted), eval(expression, names | {"x": x, "y": y})
        assert len(result) == np.size(expected), expression
        assert np.abs(decrypt(result)[: len(result)] - expected).max() < 2**-20, expression
        assert 7 - result.level == levels or length == 1, expression


@pytest.mark.parametrize("options", [{}, {"optimize": True}, {"min_ks": False}])
@pytest.mark.parametrize("length", [3, 11, 16, 17])
def test_padding_never_shows(seed, length, options):
    """Zeros would be outside the logarithm's interval, and the constant makes any padding count."""

    def function(he):
        values, matrix = he.rng.uniform(1, 2, length), he.rng.uniform(-1, 1, (5, length))
        log = Chebyshev.interpolating(np.log, 15, interval=(1, 2))
        x, values = he.apply(log, he.input("x", values, level=7)) + 3, np.log(values) + 3
        he.output("sum", x.sum(), expected=values.sum())
        he.output("mean", x.mean(), expected=values.mean())
        he.output("square", x @ x, expected=values @ values)
        he.output("matrix", (matrix @ x + 1).sum(), expected=(matrix @ values + 1).sum())
        for steps in (1, -2, length, 2 * length + 1):
            he.output(
                f"rotated by {steps}", he.rotate(x, steps, plus=x), expected=np.roll(values, -steps) + values
            )
        he.output("twice", np.roll(np.roll(x, 2), length - 1), expected=np.roll(values, 1))
        in_a_block = he.apply(lambda ev, a: accumulate_slots(ev, a, 2), x)
        he.output("in a block", in_a_block, expected=values + np.roll(values, -1))

    def manual(he):
        he.automatic = False
        function(he)

    result = run_program(
        Program("padding", manual), preset("small"), Options(**options), on="golden", seed=seed
    )
    assert result.min_bits > 15
    assert (len(result.messages["twice"]), len(result.messages["sum"])) == (length, 1)


def test_padding_stays_in_the_range_of_bootstrapping(session):
    he, decrypt = session()
    values = he.rng.uniform(4.5, 5.5, 3)
    x = he.bootstrap(he.input("x", values) - 5)
    assert (len(x), x.slots) == (3, 4)
    assert abs(decrypt(he.bootstrap(x.mean()))[0] - (values.mean() - 5)) < 2**-14


def test_a_repeated_matrix_is_one_set_of_plaintexts():
    def plaintexts(change):
        def function(he):
            x = he.input("x", np.ones(8))
            he.output("y", np.ones((8, 8)) @ x + np.full((8, 8), 1 + change) @ -x)

        symbols = compile_program(Program("twice", function), preset("tiny")).symbols
        return sum(symbol.kind == "plaintext" for symbol in symbols)

    assert (plaintexts(0), plaintexts(1)) == (8, 16)


def test_a_matrix_that_is_changed_in_place_is_another_matrix(session):
    he, decrypt = session("tiny")
    matrix, x = np.eye(3), he.input("x", [0.1, 0.2, 0.3])
    first = matrix @ x
    matrix *= 2
    assert np.abs(decrypt(matrix @ x - first)[:3] - [0.1, 0.2, 0.3]).max() < 2**-15


def test_the_methods_take_any_length_and_powers_of_two_still_repeat(session):
    he, decrypt = session("tiny")
    x, three = he.input("x", [0.5]), np.array([1.0, 2, 3])
    y = he.add(he.input("one", [1]), he.multiply_plain(he.add_plain(x, three), three))
    assert len(y) == 3 and np.abs(decrypt(y)[:3] - (1 + (0.5 + three) * three)).max() < 2**-15
    repeated = he.add(he.input("two", [1, 2]), he.input("four", [0, 0, 1, 1]))
    assert np.abs(decrypt(repeated) - [1, 2, 2, 3]).max() < 2**-15
    assert np.abs(decrypt(repeated - Plaintext.of([1, 2, 2, 3]))).max() < 2**-15


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("x + y", "operands of 5 and 8 values do not match"),
        ("y * np.ones(4)", "operands of 8 and 4 values do not match"),
        ("np.ones(8) - x", "operands of 8 and 5 values"),
        ("he.add(y, x)", "operands of 8 and 5 values"),
        ("he.rotate(y, 1, plus=x)", "operands of 8 and 5 values"),
        ("he.multiply_plain(x, np.ones(8))", "operands of 5 and 8 values"),
        ("he.apply(LinearTransform({1: np.ones(8)}), x)", "operands of 5 and 8 values"),
        ("np.ones((3, 4)) @ x", r"shapes \(3, 4\) and \(5,\) do not match"),
        ("x @ np.ones((3, 5))", r"shapes \(5,\) and \(3, 5\) do not match"),
        ("x @ y", r"shapes \(5,\) and \(8,\)"),
        ("x @ 2", "no single number"),
        ("np.ones((33, 5)) @ x", "33 values, and a ciphertext holds 32"),
        ("np.ones((2, 2, 5)) @ x", "rows and columns"),
        ("np.full((2, 5), np.nan) @ x", "finite"),
        ("np.broadcast_to(1.0, (1 << 13, 1 << 13)) @ x", "may have 16,777,216 entries"),
        ("x * np.ones((5, 5))", r"not of shape \(5, 5\)"),
        ("x + 'one'", "must be a ciphertext, a vector or a finite number"),
        ("x * float('inf')", "finite number"),
        ("1 / x", "cannot be a divisor"),
        ("x / 0", "divided by zero"),
        ("x / np.arange(5)", "divided by zero"),
        ("x**-1", "whole number from 0"),
        ("x**0.5", "whole number from 0"),
        ("2**x", "cannot be an exponent"),
        ("np.tanh(x)", r"np\.tanh cannot take a ciphertext.*Chebyshev\.interpolating"),
        ("np.max(x)", r"np\.max cannot take"),
        ("np.ones(5).__iadd__(x)", r"write a = a \+ x"),
        ("np.sum(x, axis=1)", "no axis 1"),
        ("he.input('z', np.ones(33))", "33 values, and a ciphertext has 32 slots"),
        ("he.input('z', [])", "one value or more"),
        ("he.input('z', np.ones(3), length=4)", "3 values, and its length is 4"),
        ("he.output('z', x, expected=np.ones(8))", "5 values, but 8 are expected"),
        ("he.output('z', y, expected=np.ones(5))", "8 slots, but 5 are expected"),
        ("he.apply(lambda ev, a: None, x)", "a block's result must be a ciphertext"),
    ],
)
def test_what_makes_no_sense_is_refused(session, expression, message):
    he, _ = session("tiny")
    names = {"x": he.input("x", np.ones(5)), "y": he.input("y", np.ones(8)), "he": he}
    with pytest.raises(InputError, match=message):
        eval(expression, names | {"np": np, "LinearTransform": LinearTransform})


def test_outside_a_program_the_evaluator_is_named():
    with pytest.raises(InputError, match="call an evaluator's methods"):
        Context(preset("tiny").scheme).encrypt([1]) + 1


@pytest.mark.parametrize(("slots", "length"), [(8, 5), (32, 5), (32, 8), (8, 8)])
def test_whatever_follows_a_clients_values_is_ignored(seed, tmp_path, slots, length):
    def function(he):
        x = he.input("x", length=length)
        he.output("y", he.rotate(x, 2) + x.sum())

    config = preset("tiny")
    context, values = Context(config.scheme, seed=seed), np.random.default_rng(seed).uniform(-1, 1, slots)
    context.save_secret_key(tmp_path / "secret")
    context.save(tmp_path / "x", context.encrypt(values))
    files = {"keys": [tmp_path / "secret"], "inputs": {"x": tmp_path / "x"}, "outputs": {"y": tmp_path / "y"}}
    assert run_program(Program("head", function), config, **files).bit_exact
    expected = np.roll(values[:length], -2) + values[:length].sum()
    assert np.abs(context.decrypt(context.load(tmp_path / "y")) - np.resize(expected, 8)).max() < 2**-15
