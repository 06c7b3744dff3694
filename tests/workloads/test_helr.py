import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import InputError
from arkfhe.golden.ckks.counting import Counting, DryRun
from arkfhe.sim.host.execute import run_program
from arkfhe.sim.timing.tape import Tape
from arkfhe.workloads import Options, Session, load_program, mnist


def train(seed, name="small", **settings):
    return run_program(load_program("helr", settings), preset(name), on="golden", seed=seed)


def test_the_digits_are_real():
    pixels, labels = mnist.digits(14)
    assert pixels.shape == (5000, 196) and (np.bincount(labels) == 500).all()
    centre = pixels.reshape(-1, 14, 14)[:, 6:8, 6:8].mean(axis=(1, 2))
    assert centre[labels == 1].mean() > 5 * centre[labels == 0].mean()


def test_encrypted_training_learns_what_clear_training_does(seed):
    result = train(seed, side=7, batch=16, iterations=20)
    assert result.min_bits > 15
    assert result.notes["bootstrappings"] == 19
    assert result.notes["accuracy"] == result.notes["accuracy_in_the_clear"] > 0.65


def test_a_batch_smaller_than_a_ciphertext(seed):
    assert train(seed, side=3, batch=2, iterations=2).min_bits > 15


def test_an_iteration_has_the_size_of_the_public_implementations(seed):
    scheme = preset("ark").scheme
    counting = Counting(DryRun(), scheme.degree)
    load_program("helr", {"iterations": 1})(Session(scheme, counting, Tape(scheme), Options(), seed))
    assert (counting.phases[""].rotations, counting.phases[""].ops["hmult"]) == (135, 32)


@pytest.mark.parametrize("settings", [{"side": 14}, {"batch": 3}, {"batch": 1024}, {"iterations": 0}])
def test_sizes_that_do_not_fit_are_refused(seed, settings):
    with pytest.raises(InputError, match=f"{next(iter(settings))} must be"):
        train(seed, **settings)


@pytest.mark.full
def test_two_iterations_at_full_size(seed):
    result = train(seed, "ark", iterations=2)
    assert (result.notes["batch"], result.notes["bootstrapped_slots"]) == (1024, 256)
    assert result.min_bits > 14
