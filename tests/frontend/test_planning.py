from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.base.source import current_line
from arkfhe.golden import Bootstrapper, Chebyshev, Context, InputError, LinearTransform
from arkfhe.golden.ckks.counting import DryRun, Shape
from arkfhe.sim import needed_keys, run_program
from arkfhe.sim.timing.tape import Tape, record
from arkfhe.workloads import Options, Program, Session, load_program

SMALL = preset("small")
LIMITS = Bootstrapper(SMALL.scheme)
LEAST, TOP = LIMITS.input_level, LIMITS.output_level
SINE = Chebyshev.interpolating(np.sin, 15)


@pytest.fixture
def placed(monkeypatch):
    """Gives (slots, level, line) for each bootstrapping of a dry run: with look-ahead, or without."""
    seen = []

    def skip(bootstrapper, ev, a):
        seen.append((a.slots, a.level, current_line()))
        return replace(a, polys=(Shape(ev.scheme.q[: TOP + 1]),) * 2, scale=ev.scheme.scale_at(TOP))

    monkeypatch.setattr(Bootstrapper, "unchecked", skip)
    monkeypatch.setattr("arkfhe.base.source._is_program", lambda module: module == "builtins")

    def run(function, *, ahead=True, **options):
        options = Options(**options)
        program = Program("test", function).planned(SMALL.scheme, options, 0) if ahead else function
        seen.clear()
        program(Session(SMALL.scheme, DryRun(), Tape(SMALL.scheme), options, 0))
        return list(seen)

    return run


def run(function, seed, on="golden", **options):
    return run_program(Program("test", function), SMALL, Options(**options), on=on, seed=seed)


def squared(x, times):
    for _ in range(times):
        x = x * x
    return x


def softmax(he):
    values = he.rng.uniform(-1, 1, 8)
    top = he.apply(Chebyshev.interpolating(lambda x: np.exp(x) / 16, 15), he.input("x", values, level=TOP))
    bottom = top.sum()
    for _ in range(6):  # Goldschmidt's division.
        factor = 2 - bottom
        top, bottom = top * factor, bottom * factor
    he.output("y", top, expected=np.exp(values) / np.exp(values).sum())


def fan_out(he):
    values = he.rng.uniform(0.9, 1, 16)
    x = he.input("x", values, level=LEAST)
    total = sum(he.rotate(x, k) * 0.11 for k in range(1, 10))
    he.output("y", squared(total, 4), expected=sum(np.roll(values, -k) * 0.11 for k in range(1, 10)) ** 16)


@pytest.mark.parametrize(("function", "needed"), [(softmax, 0), (fan_out, 1)])
def test_a_program_gets_the_bootstrappings_that_it_needs(function, needed, seed):
    result = run(function, seed)
    assert result.notes.get("bootstrappings", 0) == needed
    assert result.min_bits > 14


def test_one_operand_at_a_time_takes_more(placed):
    assert len(placed(softmax, ahead=False)) == 3
    assert len(placed(fan_out, ahead=False)) == 9


def test_the_golden_model_the_compiler_and_the_cycle_model_choose_alike(seed):
    program = Program("fan_out", fan_out)
    result = run_program(program, SMALL, on="emulator", seed=seed)
    assert result.bit_exact
    assert record(program, SMALL.scheme, Options(), seed).notes == result.notes == {"bootstrappings": 1}


def test_a_clients_own_ciphertext_is_planned_for_at_its_level(seed, tmp_path):
    def function(he):
        he.output("y", squared(he.input("x"), 5))

    program, context = Program("power", function), Context(SMALL.scheme, seed=seed)
    context.save_public_keys(keys := tmp_path / "keys")
    values = np.exp(1j * np.arange(4))
    for level, bootstraps in ((5, False), (4, True)):
        context.save(tmp_path / f"x{level}", context.encrypt(values, level=level))
        files = {"keys": [keys], "inputs": {"x": tmp_path / f"x{level}"}}
        assert needed_keys(program, SMALL, **files)["bootstrapping"] == bootstraps
    context.save_secret_key(secret := tmp_path / "secret")
    result = run_program(program, SMALL, on="golden", **files | {"keys": [secret]})
    assert result.notes["bootstrappings"] == 1
    assert np.abs(result.messages["y"] - values**32).max() < 2**-12


def random_steps(rng):
    """Each is an input's level, or an operation and the indices of its operands."""
    steps = [int(level) for level in rng.integers(LEAST, LEAST + 4, rng.integers(1, 4))]
    for _ in range(rng.integers(6, 13)):
        for kind in [*rng.choice(["add", "rotate"], rng.integers(2)), rng.choice(["product"] * 3 + ["half"])]:
            recent = (len(steps) - int(back) for back in rng.geometric(0.55, 2))
            steps.append((kind, *(max(0, i) for i in recent))[: 3 if kind in ("add", "product") else 2])
    return steps


def program_of(steps):
    def function(he):
        operations = {
            "add": he.add,
            "product": he.multiply,
            "rotate": lambda a: he.rotate(a, 1),
            "half": lambda a: he.multiply_const(a, 0.5),
        }
        values = []
        for i, step in enumerate(steps):
            if isinstance(step, int):
                values.append(he.input(f"x{i}", [0.01, 0.02], level=step))
            else:
                values.append(operations[step[0]](*(values[j] for j in step[1:])))
        for i in set(range(len(steps))) - {
            j for step in steps if not isinstance(step, int) for j in step[1:]
        }:
            he.output(f"y{i}", values[i])

    return function


def fewest(steps):
    """By trying every set of values, the smaller sets first."""

    def works(chosen):
        levels = []
        for i, step in enumerate(steps):
            if not isinstance(step, int):
                step = min(levels[j] for j in step[1:]) - (step[0] in ("product", "half"))
            if step < (LEAST if i in chosen else 0):
                return False
            levels.append(TOP if i in chosen else step)
        return True

    indices = range(len(steps))
    return next(count for count in indices if any(map(works, combinations(indices, count))))


@pytest.mark.parametrize("programs", [30, pytest.param(1000, marks=pytest.mark.full)])
def test_random_programs_get_as_few_as_an_exhaustive_search_finds(placed, seed, programs):
    rng, counts = np.random.default_rng(seed), []
    for _ in range(programs):
        steps = random_steps(rng)
        counts.append([*(len(placed(program_of(steps), ahead=a)) for a in (True, False)), fewest(steps)])
    ahead, by_rule, least = np.transpose(counts)
    print(f"{ahead.sum()} with look-ahead, {by_rule.sum()} without; {(ahead == least).sum()} are the fewest")
    assert (least <= ahead).all() and (ahead <= by_rule).all()
    assert (ahead == least).mean() >= 0.95
    assert 0 < least.sum() < by_rule.sum()


def test_the_shortest_message_is_the_one_that_is_bootstrapped(placed):
    def function(he):
        x = squared(he.input("x", np.full(128, 0.9), level=LEAST + 3), 1).mean()
        he.output("y", squared(x + np.zeros(128), 8))

    assert [slots for slots, _, _ in placed(function)] == [1]


@pytest.mark.parametrize("product", ["x * x", "he.rescale(he.tensor(x, x))"])
def test_a_bootstrapping_is_charged_to_the_line_that_needs_it(placed, tmp_path, product):
    """`tensor` takes x as it is, so that x has to be refreshed a line earlier."""
    (tmp_path / "mine.py").write_text(
        f"""def program(he):
        x = he.input("x", [0.5], level={LEAST})
        y = {product} + he.rotate(x, 1) * x
        he.output("y", y**16)"""
    )
    assert [line.number for _, _, line in placed(load_program(tmp_path / "mine.py").function)] == [3]


@pytest.mark.parametrize("options", [{}, {"optimize": True}, {"min_ks": False}])
def test_direct_calls_are_bootstrapped_around(seed, options):
    def function(he):
        values = he.rng.uniform(-1, 1, 4)
        mix = {0: [0.5] * 4, 1: [0.25] * 4, 2: [0.25] * 4}
        x, transform = he.input("x", values), LinearTransform(mix, mix, strategy=he.strategy)
        for _ in range(3):
            x = SINE(he, transform(he, x))
            for _ in range(2):
                values = values / 2 + (np.roll(values, -1) + np.roll(values, -2)) / 4
            values = np.sin(values)
        he.output("y", x, expected=values)

    result = run(function, seed, **options)
    assert result.notes["bootstrappings"] == 1
    assert result.min_bits > 14


def test_blocks_that_state_no_levels_and_products_by_hand_are_bootstrapped_around(placed):
    def function(he):
        x = he.input("x", [0.5])
        for _ in range(4):
            x = he.apply(lambda _, a: a**4, x)
            x = he.rescale(he.weighted_sum([(x, 0.5)], he.product_scale(x.level)))
        he.output("y", x)

    assert len(placed(function)) == 1


def test_explicit_calls_are_honoured(placed):
    def function(he):
        x = he.bootstrap(he.input("x", [0.5], level=TOP - 1))
        x = he.ensure(squared(x, TOP - LEAST), 2)
        assert x.level >= LEAST + 2
        he.output("y", squared(x, TOP))

    assert [level for _, level, _ in placed(function)] == [TOP - 1, LEAST]


def test_nothing_is_placed_while_automatic_is_off(placed):
    def function(he):
        he.automatic = False
        he.output("y", squared(he.input("x", [0.5]), TOP + 1))

    with pytest.raises(InputError, match=r"leave he\.automatic on"):
        placed(function)


def test_a_program_that_acts_on_levels_stays_the_same_program(placed):
    products = []

    def function(he):
        x = he.input("x", [0.5], level=LEAST) * 0.5
        products.append(0)
        while x.level > LEAST + 1:
            x, products[-1] = x * x, products[-1] + 1
        he.output("y", squared(he.input("z", [0.5], level=LEAST), 1) + x)

    placed(function)
    assert products[-1] == products[0] == TOP - LEAST - 2


def test_a_program_that_leaves_its_plan_is_bootstrapped_without_one(placed):
    calls = []

    def function(he):
        calls.append(he)
        x = he.input("x", [0.5])
        he.output("y", squared(-x, 30) if isinstance(he.primary, DryRun) else squared(x, 9))

    assert len(placed(function)) == 3 and len(calls) > 1


def test_no_value_is_bootstrapped_that_the_programs_own_data_puts_out_of_range(placed):
    def chosen(value):
        def function(he):
            total = he.input("x", np.full(16, value), level=LEAST).sum()
            he.output("y", squared((total + np.zeros(16)) - 15 * value, 4))

        return [slots for slots, _, _ in placed(function)]

    assert (chosen(0.01), chosen(0.9)) == ([1], [16])


def test_large_values_keep_the_levels_that_hold_them(seed):
    def function(he):
        he.bound = 4000
        x = he.input("x", [3000.0], level=LEAST + 1)
        he.output("y", (x * 1.01 * 1.01 * 1.01) ** 2, expected=[(3000 * 1.01**3) ** 2])

    assert not run(function, seed).failures


def test_an_interval_says_how_large_its_operand_is(seed):
    def function(he):
        values = he.rng.uniform(2, 9, 5)
        root = Chebyshev.interpolating(np.sqrt, 15, interval=(2, 9))
        he.output("y", he.apply(root, he.input("x", values, level=LEAST)), expected=np.sqrt(values))

    result = run(function, seed)
    assert result.notes["bootstrappings"] == 1 and result.min_bits > 12


def test_what_no_placement_can_mend_is_refused_at_its_own_line(placed):
    def function(he):
        x = SINE(he, SINE(he, SINE(he, he.input("x", [0.5]))))
        he.output("y", x * he.input("empty", [0.5], level=0))

    with pytest.raises(InputError, match="HMult takes 1 level, and its operand is at level 0"):
        placed(function)


def test_dry_runs_print_nothing(placed, capsys):
    def function(he):
        print("once")
        softmax(he)

    placed(function)
    assert capsys.readouterr().out == "once\n"
