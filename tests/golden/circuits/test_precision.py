import pytest

from arkfhe.arch import derive, preset
from arkfhe.golden import Bootstrapper, Context, InputError, run_trial


def chain(q0, hdft, application, evalmod, hidft, special=61):
    q_bits = [q0, *[hdft] * 3, *[application] * 8, *[evalmod] * 9, *[hidft] * 3]
    return {"scheme": {"q_bits": q_bits, "p_bits": [special] * 6, "log_scale": application}}


# Each is limited by another part of the model.
CHAINS = {
    "small": {},
    "30-bit primes, useless": chain(40, 30, 30, 30, 30, special=41),
    "40-bit primes": chain(60, 40, 40, 40, 40),
    "narrow evalmod": chain(60, 39, 40, 45, 56),
    "narrow hidft": chain(60, 39, 40, 60, 35),
    "narrow hdft": chain(60, 22, 40, 60, 56),
    "narrow special primes": chain(60, 39, 40, 60, 56, special=58),
    "small message ratio": {"bootstrap": {"log_message_ratio": 6}},
    "low degree": {"bootstrap": {"sine_degree": 22}},
}


def assert_predicted(scheme, seed, rng, **options):
    bootstrapper = Bootstrapper(scheme, **options)
    measured = run_trial(Context(scheme, seed=seed), bootstrapper, rng).mean_bits
    print(f"{bootstrapper.predicted_bits:.1f} bits predicted, {measured:.1f} measured")
    assert abs(bootstrapper.predicted_bits - measured) < 3
    return measured


@pytest.mark.parametrize("options", [{}, {"slots": 16, "strategy": "baseline", "bound": 100}], ids=str)
@pytest.mark.parametrize("name", CHAINS)
def test_the_prediction_is_within_three_bits(name, options, seed, rng):
    measured = assert_predicted(derive(name, CHAINS[name], preset("small")).scheme, seed, rng, **options)
    assert (measured < 8) == name.endswith("useless")


@pytest.mark.full
def test_the_prediction_at_the_papers_size(seed, rng):
    assert_predicted(preset("ark").scheme, seed, rng)


def test_a_bootstrapping_that_leaves_no_bit_is_refused_but_can_be_measured(seed, rng):
    scheme = derive("drowned", chain(60, 30, 30, 30, 30), preset("small")).scheme
    context = Context(scheme, seed=seed)
    with pytest.raises(InputError, match=r"bootstrapping would leave no usable bit.*widen the primes"):
        Bootstrapper(scheme)(context.evaluator, context.encrypt([0.5]))
    assert assert_predicted(scheme, seed, rng) < 1
