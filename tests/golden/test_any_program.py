"""One rule for any scheme, any call and arguments of any NumPy type: the call raises `InputError`, or
decrypts to what NumPy computes within the predicted precision.

The prediction is the noise model's for what the call adds, plus its operands' measured errors, times the
call's largest slope. The one exception is a result that overflows because of values that only the secret
key could reveal. A case is a scheme and a program, and its seed alone repeats it.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

from arkfhe.golden import (
    Chebyshev,
    Ciphertext,
    Context,
    InputError,
    LinearTransform,
    Plaintext,
    Scale,
    Scheme,
    accumulate_slots,
    rotate_chain,
    rotate_sum,
)
from arkfhe.golden.ckks.encoding import largest_coefficient

STEPS = 16
MARGIN = 8  # Over the expected worst slot. By its tail, one slot in 10^9 passes it.
DOUBLE = 2.0**-46
INTEGERS = [int, *(np.dtype(code).type for code in np.typecodes["AllInteger"])]
REALS = [float, *(np.dtype(code).type for code in np.typecodes["Float"])]
COMPLEXES = [complex, *(np.dtype(code).type for code in np.typecodes["Complex"])]
WIDTHS = {"narrow": (12, 26), "usual": (30, 45), "wide": (52, 64), "any": (12, 64)}


@dataclass
class Known:
    """A ciphertext, what NumPy makes of it in all N/2 slots, and the largest difference between the two."""

    ciphertext: Ciphertext
    owner: Context
    clear: np.ndarray
    error: float


class Case:
    """Each `op_` method draws a call, and gives it, the same in the clear, and its largest slope."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.scheme = self.draw_scheme()
        options = {name: self.pick([False, True, np.False_, np.True_]) for name in ("of_limb", "optimize")}
        self.context = Context(self.scheme, seed=self.whole(seed), **options)
        self.ev, self.width = self.context.evaluator, self.scheme.max_slots
        self.pool, self.noises, self.operands, self.constants = [], [], [], []
        self.ev.guard.listener = self.noises.append
        if self.chance(0.15):
            self.add_stranger(seed + 1)

    # Arguments

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def between(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def whole(self, value):
        """`value` as any type that holds it."""
        kinds = [k for k in INTEGERS if k is int or np.iinfo(k).min <= value <= np.iinfo(k).max]
        kinds += [np.array, np.float32, np.float64] * (abs(value) < 1 << 24)
        return self.pick(kinds)(value)

    def size(self):
        return 2.0 ** self.pick([0, 0, 0, 0, 0, self.between(-12, 12), self.between(-70, 70)])

    def number(self):
        """A number of any type, and its value."""
        value = self.size() * self.rng.uniform(-2, 2)
        if self.chance(0.35):
            given = self.whole(round(value * self.pick([1, 60])))
        elif self.chance(0.1):
            given = self.pick([np.True_, np.False_, Fraction(1, 3), np.array(value)])
        elif self.chance(0.2):
            given = self.pick(COMPLEXES)(value * self.pick([1, 1j, 0.6 + 0.8j]))
        else:
            with np.errstate(over="ignore"):
                given = self.pick(REALS)(value)
        self.constants.append(abs(complex(given)))
        return given, complex(given)

    def vector(self, slots=None):
        """A vector of any type, and its value in all the slots."""
        slots = slots or self.width >> self.between(0, self.scheme.log_degree - 1) * self.chance(0.4)
        values = self.size() * self.rng.uniform(-1, 1, slots)
        kind = self.pick([*REALS, *REALS, *COMPLEXES, self.pick(INTEGERS), np.bool_, object])
        if kind in COMPLEXES:
            values = values * np.exp(2j * np.pi * self.rng.random(slots))
        with np.errstate(all="ignore"):
            given = (3 * np.abs(values) if kind in INTEGERS else values).astype(kind)
        clear = np.resize(given.astype(complex), self.width)
        self.constants.append(np.abs(clear).max())
        return self.pick([given, list(given), given[::-1].copy()[::-1]]), clear

    def steps(self):
        """Now and then one that is not whole, and so has no right result."""
        steps = self.between(-2 * self.width, 2 * self.width) * self.pick([1, 1, 1, 1 << 40])
        return (np.float32(steps % 64 + 0.5), None) if self.chance(0.03) else (self.whole(steps), steps)

    def level(self):
        return self.whole(self.between(-self.chance(0.05), self.scheme.max_level + self.chance(0.05)))

    def scale(self, *usual):
        if usual and self.chance(0.7):
            return self.pick(usual)
        bits = self.pick([self.between(0, 70), self.between(-10, 200)])
        exact = Scale.of(self.whole(2)) ** self.whole(bits)
        return self.pick(
            [exact, exact * Scale.of(3), 2.0**bits, np.float64(2.0**bits * self.rng.uniform(1, 2))]
        )

    def sum_scale(self, terms):
        a = min((a for a, _ in terms), key=lambda a: a.level)
        return self.scale(a.scale, *[a.scale * Scale.of(a.moduli[-1])] * 3)

    def operand(self):
        known = self.pick(self.pool[-self.pick([2, 4, 99]) :])
        self.operands.append(known)
        return known.ciphertext, known.clear

    def draw_scheme(self):
        while True:
            log_degree, limbs = self.between(2, 7), self.between(1, 7)
            q_range, p_range = (WIDTHS[self.pick(list(WIDTHS))] for _ in range(2))
            q_bits = [self.between(*q_range) for _ in range(limbs)]
            q_bits[0] = self.pick([q_bits[0], min(64, max(q_bits) + 10)])
            try:
                return Scheme.from_bits(
                    log_degree=self.whole(log_degree),
                    q_bits=np.array(q_bits, self.pick(INTEGERS)),
                    p_bits=[self.whole(self.between(*p_range)) for _ in range(self.between(1, 4))],
                    dnum=self.whole(self.between(1, limbs)),
                    log_scale=self.whole(self.pick([q_bits[-1], q_bits[-1], self.between(1, q_bits[0])])),
                    secret_weight=self.whole(self.pick([0, 1, self.between(1, 1 << log_degree)])),
                )
            except InputError:
                continue

    def add_stranger(self, seed):
        """A ciphertext under another secret, and perhaps of another scheme."""
        owner = Context(self.pick([self.scheme, self.draw_scheme()]), seed=seed)
        try:
            ciphertext = owner.encrypt([0.25])
        except InputError:
            return
        error = np.abs(owner.decrypt(replace(ciphertext, slots=owner.scheme.max_slots)) - 0.25).max()
        self.pool.append(Known(ciphertext, owner, np.full(self.width, 0.25 + 0j), error))

    # Calls

    def op_encrypt(self):
        (given, v), level, scale = self.vector(), self.pick([None, self.level()]), self.scale(None)
        symmetric = self.pick([False, np.True_])
        return (
            lambda: self.context.encrypt(given, level=level, scale=scale, symmetric=symmetric),
            lambda: v,
            1,
        )

    def op_sum(self):
        (a, _), (b, _), (name, clear) = (
            self.operand(),
            self.operand(),
            self.pick([("add", np.add), ("sub", np.subtract)]),
        )
        return lambda: getattr(self.ev, name)(a, b), clear, 1

    def op_unary(self):
        clears = {"negate": np.negative, "conjugate": np.conj, "multiply_i": lambda x: 1j * x}
        clears |= dict.fromkeys(("rescale", "relinearize"), np.copy)
        (a, _), name = self.operand(), self.pick(list(clears))
        return lambda: getattr(self.ev, name)(a), clears[name], 1

    def op_add_constant(self):
        (a, _), (name, draw) = (
            self.operand(),
            self.pick([("add_const", self.number), ("add_plain", self.vector)]),
        )
        given, value = draw()
        return lambda: getattr(self.ev, name)(a, given), lambda x: x + value, 1

    def op_multiply_constant(self):
        name, draw = self.pick([("multiply_const", self.number), ("multiply_plain", self.vector)])
        (a, _), (given, value) = self.operand(), draw()
        return lambda: getattr(self.ev, name)(a, given), lambda x: x * value, np.abs(value).max()

    def product_slope(self):
        return sum(np.abs(known.clear).max() + known.error for known in self.operands)

    def op_multiply(self):
        (a, _), (b, _) = self.operand(), self.operand()
        return lambda: self.ev.multiply(a, b), np.multiply, self.product_slope()

    def op_tensor(self):
        (a, _), (b, _), (given, value) = self.operand(), self.operand(), self.pick([self.number(), (0, 0)])
        return lambda: self.ev.tensor(a, b, given), lambda x, y: x * y + value, self.product_slope()

    def op_linear_sum(self):
        name, draw = self.pick([("weighted_sum", self.number), ("plain_sum", self.vector)])
        drawn = [(self.operand()[0], *draw()) for _ in range(self.between(1, 3))]
        terms, values = [(a, given) for a, given, _ in drawn], [value for *_, value in drawn]
        scale, wrap = (
            self.sum_scale(terms),
            Plaintext.of if name == "plain_sum" and self.chance(0.7) else None,
        )
        return (
            lambda: getattr(self.ev, name)(((a, wrap(c) if wrap else c) for a, c in terms), scale),
            lambda *xs: sum(x * value for x, value in zip(xs, values, strict=True)),
            max(np.abs(value).max() for value in values),
        )

    def op_drop(self):
        (a, _), level = self.operand(), self.level()
        return lambda: self.ev.drop(a, level), np.copy, 1

    def op_adjust(self):
        (a, _), level, above = self.operand(), self.level(), self.level()
        scale, lifted = self.scale(None), self.chance(0.2)
        return (
            lambda: self.ev.adjust(a, level, self.ev.product_scale(above, scale) if lifted else scale),
            np.copy,
            1,
        )

    def rolled(self, x, steps):
        assert steps is not None, "a rotation by a fraction was accepted"
        return np.roll(x, -(steps % self.width))

    def op_rotate(self):
        (a, _), (given, steps), plus = (
            self.operand(),
            self.steps(),
            self.operand()[0] if self.chance(0.4) else None,
        )
        return lambda: self.ev.rotate(a, given, plus=plus), lambda x, y=0: self.rolled(x, steps) + y, 1

    def op_rotate_chain(self):
        (a, _), (given, steps), count = self.operand(), self.steps(), self.between(2, 4)
        count_given = self.whole(count)
        return (
            lambda: rotate_chain(self.ev, a, given, count_given)[-1],
            lambda x: self.rolled(x, steps and steps * (count - 1)),
            1,
        )

    def op_rotate_sum(self):
        (a, _), (b, _), (given, steps), rescale = (
            self.operand(),
            self.operand(),
            self.steps(),
            self.chance(0.3),
        )
        b, self.operands[1] = (b, self.operands[1]) if self.chance(0.3) else (a, self.operands[0])
        return (
            lambda: rotate_sum(self.ev, [a, None, b], given, rescale=np.bool_(rescale)),
            lambda x, y: self.rolled(x, steps and 2 * steps) + y,
            1,
        )

    def op_accumulate(self):
        (a, _), (given, steps), count = self.operand(), self.steps(), self.between(2, 6)
        arguments = {"count": self.whole(count), "step": given, "radix": self.whole(self.between(2, 4))}
        return (
            lambda: accumulate_slots(self.ev, a, **arguments),
            lambda x: sum(self.rolled(x, steps and i * steps) for i in range(count)),
            count,
        )

    def op_transform(self):
        (a, _), matrices, clears, slope = self.operand(), [], [], 1
        for stage in range(self.between(1, 2)):
            slots = max(self.width >> self.between(0, 2), 1 if stage else min(a.slots, self.width))
            offsets = {self.between(-self.width, self.width) for _ in range(self.between(1, 3))}
            drawn = {offset: self.vector(slots) for offset in offsets}
            matrices.append({int(o) if o % 2 else np.int16(o): given for o, (given, _) in drawn.items()})
            clears.append({offset: clear for offset, (_, clear) in drawn.items()})
            slope *= max(1, sum(np.abs(clear).max() for clear in clears[-1].values()))
        options = {
            "strategy": self.pick(["baseline", "minimal", "min_ks"]),
            "baby_steps": self.whole(self.between(0, 3)),
        }
        scale = self.scale(None)

        def clear(x):
            for diagonals in clears:
                x = sum(diagonal * self.rolled(x, offset) for offset, diagonal in diagonals.items())
            return x

        return lambda: LinearTransform(*matrices, **options)(self.ev, a, scale), clear, slope

    def op_polynomial(self):
        (a, x), degree, scale = self.operand(), self.between(1, 7), self.scale(None)
        given = (self.rng.uniform(-1, 1, degree + 1) * self.pick([1, 1, 3])).astype(
            self.pick([*REALS, np.int8])
        )
        self.constants.append(np.abs(given.astype(float)).sum())
        coefficients, powers = given.astype(float), np.arange(degree + 1)

        def slope():
            """Markov's bound, on the ellipse that holds x and its error."""
            error = self.operands[0].error + degree**2 * self.own_noise()
            radius = np.exp(np.abs(np.arccosh(x).real).max()) + 2 * error + 2 * math.sqrt(error)
            return np.sum((1 + np.abs(coefficients)) * powers**2 * radius**powers)

        return lambda: Chebyshev(given)(self.ev, a, scale), lambda x: chebval(x, coefficients), slope

    # The rule

    def own_noise(self):
        size = max([1, *(np.abs(known.clear).max() + known.error for known in self.operands)])
        return MARGIN * sum(
            replace(n, slots=self.width).worst * (size if n.relative else 1) for n in self.noises
        )

    def step(self):
        """Make one call, and say how it ended."""
        for drawn in (self.noises, self.operands, self.constants):
            drawn.clear()
        ours = sum(known.owner is self.context for known in self.pool)
        name = self.pick(OPS) if ours > 1 else "op_encrypt"
        call, clear, slope = getattr(self, name)()
        try:
            result = call()
        except InputError:
            return name, "refused"
        presumed = max(
            [1, *self.constants, *(self.ev.guard.size(known.ciphertext) for known in self.operands)]
        )
        assert all(n.worst <= presumed for n in self.noises), "it left no usable bit"

        with np.errstate(all="ignore"):
            expected = clear(*(known.clear for known in self.operands))
            sizes = [np.abs(x).max() for x in (expected, *(known.clear for known in self.operands))]
            brought = (1 + DOUBLE) * sum(known.error for known in self.operands) + DOUBLE * sum(sizes[1:])
            allowed = max(1, slope() if callable(slope) else slope) * (brought + self.own_noise())
            allowed += DOUBLE * (sizes[0] + sum(self.constants))
        room = math.prod(result.moduli) / 2 / float(result.scale)
        if largest_coefficient(expected) + allowed >= room:
            self.assert_only_the_secret_could_tell(name, clear, room)
            return name, "too large"

        owner = self.operands[0].owner if self.operands else self.context
        everywhere = owner.decrypt(replace(result, slots=owner.scheme.max_slots))
        error = np.abs(everywhere - np.resize(expected, len(everywhere))).max()
        assert error <= allowed, name
        assert np.abs(np.resize(owner.decrypt(result), self.width) - expected).max() <= allowed, name
        if sizes[0] < 2.0**80:
            self.pool.append(Known(result, owner, expected, error))
        return name, "right" if allowed < sizes[0] / 4 else "vague"

    def assert_only_the_secret_could_tell(self, name, clear, room):
        """The scale and the constants are public, so the same call must have room for messages of zero."""
        if name != "op_polynomial":  # Its value at zero is no part of its other values.
            assert largest_coefficient(clear(*(0 * known.clear for known in self.operands))) < room, name
        if name != "op_encrypt" and all(
            known.ciphertext.scale.bits < math.log2(math.prod(known.ciphertext.moduli))
            for known in self.operands
        ):
            assert room > 0.499, name


OPS = [name for name in vars(Case) if name.startswith("op_")]


@pytest.mark.parametrize("cases", [200, pytest.param(10_000, marks=pytest.mark.long)])
def test_a_call_is_refused_or_right(cases, seed):
    endings = Counter()
    for number in range(seed, seed + cases):
        try:
            case = Case(number)
            endings.update(case.step() for _ in range(STEPS))
        except Exception as error:
            error.add_note(f"ARKFHE_SEED={number} starts with this case")
            raise
    totals = Counter(ending for _, ending in endings.elements())
    print(dict(totals))
    # Refusing everything, or predicting nothing, would obey the rule too.
    assert totals["right"] > 0.3 * totals.total()
    assert all(endings[name, "right"] > cases / 50 for name in OPS)
