from dataclasses import replace

import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Context, Evaluator, InputError, Plaintext, Scale, Scheme
from arkfhe.golden.ckks.scale import TWO

# Each takes the evaluator, two ciphertexts and the second one's message; then the same in the clear.
OPS = {
    "cadd": (lambda ev, a, b, y: ev.add_const(a, -1.5), lambda x, y: x - 1.5),
    "complex cadd": (lambda ev, a, b, y: ev.add_const(a, 1 - 2j), lambda x, y: x + 1 - 2j),
    "cmult": (lambda ev, a, b, y: ev.multiply_const(a, 0.3), lambda x, y: 0.3 * x),
    "integer cmult": (lambda ev, a, b, y: ev.multiply_const(a, -3), lambda x, y: -3 * x),
    "complex cmult": (lambda ev, a, b, y: ev.multiply_const(a, 0.5 + 1j), lambda x, y: (0.5 + 1j) * x),
    "padd": (lambda ev, a, b, y: ev.add_plain(a, y), np.add),
    "pmult": (lambda ev, a, b, y: ev.multiply_plain(a, y), np.multiply),
    "hadd": (lambda ev, a, b, y: ev.add(a, b), np.add),
    "hsub": (lambda ev, a, b, y: ev.sub(a, b), np.subtract),
    "hmult": (lambda ev, a, b, y: ev.multiply(a, b), np.multiply),
    "hrot": (lambda ev, a, b, y: ev.rotate(a, 3), lambda x, y: np.roll(x, -3)),
    "hrot right, plus": (lambda ev, a, b, y: ev.rotate(a, -1, plus=b), lambda x, y: np.roll(x, 1) + y),
    "conjugate": (lambda ev, a, b, y: ev.conjugate(a), lambda x, y: x.conj()),
    "times i": (lambda ev, a, b, y: ev.multiply_i(a), lambda x, y: 1j * x),
    "tensor": (lambda ev, a, b, y: ev.tensor(a, b, 0.25), lambda x, y: x * y + 0.25),
    "minus a product": (lambda ev, a, b, y: ev.sub(a, ev.tensor(a, b)), lambda x, y: x - x * y),
    "padd to a product": (lambda ev, a, b, y: ev.add_plain(ev.tensor(a, b), y), lambda x, y: x * y + y),
}


@pytest.mark.parametrize("slots", [1, 4, 32])
@pytest.mark.parametrize("name", OPS)
def test_ops_are_right_and_leave_their_operands_alone(name, slots, tiny, message, assert_decrypts):
    encrypted, clear = OPS[name]
    x, y = message(slots), message(slots)
    for level in range(1, 5):
        a, b = tiny.encrypt(x, level=level), tiny.encrypt(y, level=level)
        before = [c.array for c in a.polys + b.polys]
        assert_decrypts(tiny, encrypted(tiny.evaluator, a, b, y), clear(x, y), bits=22)
        assert np.array_equal(before, [c.array for c in a.polys + b.polys])
        assert_decrypts(tiny, a, x, bits=24)


@pytest.mark.parametrize("magnitude", [0, 1, 1e6])
@pytest.mark.parametrize("level", [1, 11, 20])
def test_of_limb_changes_no_bit(level, magnitude, small, message, assert_decrypts):
    """At level 20 the scale is as wide as q0, which must hold the stored limb all the same."""
    x, y = message(128) / 4, np.full(128, magnitude * (0.1 - 0.1j))
    a, stored = small.encrypt(x, level=level), Evaluator(small.scheme, small.backend, of_limb=False)
    for op, expected in (("add_plain", x + y), ("multiply_plain", x * y)):
        result = getattr(small.evaluator, op)(a, y)
        assert result == getattr(stored, op)(a, y)
        assert_decrypts(small, result, expected, bits=28 - np.log2(1 + magnitude))


def test_squaring_down_the_whole_chain(small, rng, assert_decrypts):
    x = np.exp(2j * np.pi * rng.uniform(size=128))
    a = small.encrypt(x)
    while a.level:
        a, x = small.evaluator.multiply(a, a), x * x
        assert a.scale == small.scheme.scale_at(a.level)
    assert_decrypts(small, a, x, bits=16)


@pytest.mark.parametrize("optimize", [False, True])
def test_any_mix_of_levels_and_histories(optimize, seed, rng, message, assert_decrypts):
    context = Context(preset("small").scheme, seed=seed, optimize=optimize)
    ev = context.evaluator
    pool = [(context.encrypt(x := message(128) / 2, level=level), x) for level in (23, 20, 14, 11, 8)]
    for _ in range(40):
        (a, x), (b, y) = (pool[i] for i in rng.integers(len(pool), size=2))
        level = min(a.level, b.level)
        if level and rng.integers(2):
            c, z, level = ev.multiply(a, b), x * y, level - 1
        else:
            c, z = ev.sub(a, b), x - y
        assert (c.level, c.scale) == (level, context.scheme.scale_at(level))
        assert_decrypts(context, c, z, bits=26)
        if np.abs(z).max() < 2:
            pool.append((c, z))


def test_unrelated_scales_cost_one_level(tiny, message, assert_decrypts):
    x, y, ev = message(32), message(32), tiny.evaluator
    odd = TWO**30 * Scale.of(3)
    total = ev.add(tiny.encrypt(x), tiny.encrypt(y, scale=odd))
    assert (total.level, total.scale) == (3, tiny.scheme.scale_at(3))
    assert_decrypts(tiny, total, x + y, bits=23)
    with pytest.raises(InputError, match="HAdd has no level left"):
        ev.add(tiny.encrypt(x, level=0), tiny.encrypt(y, level=0, scale=odd))


def test_a_short_message_repeats(tiny, message, assert_decrypts):
    x, y = message(4), message(16)
    product = tiny.evaluator.multiply(tiny.encrypt(x), tiny.encrypt(y))
    assert_decrypts(tiny, tiny.evaluator.rotate(product, 5), np.roll(np.tile(x, 4) * y, -5), bits=23)


def test_64_bit_primes(seed, message, assert_decrypts):
    scheme = Scheme.from_bits(log_degree=4, q_bits=[64, 63, 50], p_bits=[64, 64], dnum=2, log_scale=50)
    context, x = Context(scheme, seed=seed), message(8)
    ev, a = context.evaluator, context.encrypt(x)
    assert_decrypts(
        context, ev.multiply_plain(ev.rotate(ev.multiply(a, a), 1), x), np.roll(x * x, -1) * x, 40
    )


def test_optimize_keeps_the_applications_products_as_they_are(small, message):
    a, optimizing = (
        small.encrypt(message(128), level=11),
        Evaluator(small.scheme, small.backend, optimize=True),
    )
    assert optimizing.multiply(a, a) == small.evaluator.multiply(a, a)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ev, a: ev.multiply(a, ev.drop(a, 0)), "HMult takes 1 level.*level 0"),
        (lambda ev, a: ev.multiply_const(ev.drop(a, 0), 0.5), "CMult takes 1 level"),
        (lambda ev, a: ev.multiply_plain(ev.drop(a, 0), [1]), "PMult takes 1 level"),
        (lambda ev, a: ev.rescale(ev.drop(a, 0)), "HRescale takes 1 level"),
        (lambda ev, a: ev.tensor(ev.drop(a, 0), a), "only 40 bits"),
        (lambda ev, a: ev.multiply_const(ev.tensor(a, a), 0.5), "rescale first"),
        (lambda ev, a: ev.multiply_plain(ev.tensor(a, a), [0.5]), "PMult would encode"),
        (lambda ev, a: ev.weighted_sum([(a, 0.5)], a.scale), "CMult would encode"),
        (lambda ev, a: ev.drop(a, 5), "level must be"),
        (lambda ev, a: ev.adjust(a, 4, a.scale / TWO), "cannot go from scale"),
        (lambda ev, a: ev.add_const(a, float("nan")), "finite"),
        (lambda ev, a: ev.add_plain(a, [1, 2, 3]), "power of two"),
        (lambda ev, a: ev.add_plain(a, np.ones(64)), "from 1 to 32"),
        (lambda ev, a: ev.add_plain(a, replace(Plaintext.of([9], "bias"), bound=1)), "bias declares"),
    ],
)
def test_refusals_name_the_operation(call, cause, tiny):
    with pytest.raises(InputError, match=cause):
        call(tiny.evaluator, tiny.encrypt([0.5]))
