import pytest

from arkfhe.cli.main import main

START = """import numpy as np
from arkfhe.golden import Chebyshev, rotate_sum
def program(he):
    he.automatic, v = False, np.array([1.0, 2.0])
    x = he.input("x", v, level=2)
"""


@pytest.fixture
def run(arkfhe, tmp_path):
    """Runs a program whose own lines start at line 6."""

    def call(*lines, words=("--on", "golden")):
        (tmp_path / "mine.py").write_text(START + "".join(f"    {line}\n" for line in lines))
        return arkfhe("run", tmp_path / "mine.py", "--seed", 1, *words)

    return call


@pytest.mark.parametrize("on", ["golden", "emulator"])
def test_an_overflow_fails_at_its_line(run, on):
    twice = ["x = he.multiply_const(x, 4000.0)"] * 2
    status, report = run(*twice, "he.output('y', x, expected=v * 16e6)", words=("--on", on))
    overflow, unrelated = report["failures"]
    assert status == 1 and report["bit_exact"]
    assert "mine.py, line 7: a value of 3.2e+07 overflows" in overflow
    assert "y has nothing in common" in unrelated


@pytest.mark.parametrize(
    "call",
    [
        "he.drop(he.multiply_const(big, 4), 0)",
        "he.add(low, low)",
        "he.sub(low, he.negate(low))",
        "he.add_const(low, 3e5)",
        "he.add_plain(low, [3e5])",
        "he.multiply(big, x)",
        "he.multiply_plain(big, [2, 2j])",
        "he.rotate(low, 1, plus=low)",
        "rotate_sum(he, [low, low], 1)",
        "he.apply(lambda ev, a: ev.add(a, ev.conjugate(a)), low)",
    ],
)
def test_any_operation_can_overflow_with_no_expected_value(run, call):
    inputs = "x = he.input('two', [2, 2], level=1)", "big = he.input('big', [4e5, 4e5], level=1)"
    lines = *inputs, "low = he.adjust(big, 0)", f"he.output('y', {call})"
    status, report = run(*lines, words=("--on", "golden", "--optimize"))
    assert status == 1 and "line 9: a value of" in report["failures"][0]


@pytest.mark.parametrize(
    ("result", "expected", "status"),
    [
        ("he.rotate(x, 1)", "v", 1),
        ("he.multiply_const(x, 0)", "v * 1e-5", 1),
        ("he.multiply_const(x, 1e-5)", "v * 1e-5", 0),
        ("he.multiply_const(x, 1e5)", "v * 1.01e5", 0),
        ("he.add_plain(x, -v)", "[0]", 0),
        ("x", "[0]", 1),
    ],
)
def test_a_result_must_have_something_in_common_with_the_expected_one(run, result, expected, status):
    assert run(f"he.output('y', {result}, expected={expected})")[0] == status


def test_min_bits_sets_a_higher_bar(run):
    line = "he.output('y', x, expected=v + 2**-10)"
    assert [run(line, words=("--on", "golden", "--min-bits", bits))[0] for bits in (9.5, 10.5)] == [0, 1]
    status, complaint = run("he.output('y', x)", words=("--on", "golden", "--min-bits", 1))
    assert status == 2 and "expected value" in complaint


def test_a_polynomial_outside_its_interval_is_refused_at_its_line(run):
    status, complaint = run("y = he.apply(Chebyshev.interpolating(np.tanh, 3), x)", "he.output('y', y)")
    assert status == 2 and "line 6: a slot of 2 is outside the interval" in complaint


def test_an_overflow_is_named_before_the_refusal_that_it_causes(run):
    status, complaint = run("x = he.multiply_const(x, 10**30)", "he.output('y', Chebyshev([0, 1])(he, x))")
    assert status == 2 and complaint.index("line 6: a value of") < complaint.index("line 7: a slot of")


def test_a_secure_run_says_so(capsys):
    assert main(["run", "hmult", "--set", "level=1", "--preset", "secure", "--on", "emulator"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("128-bit secure")
