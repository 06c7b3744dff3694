import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import Ciphertext, Context, Evaluator
from arkfhe.golden.circuits.dense import DenseMatrix, padded, with_length
from arkfhe.golden.ckks.counting import Counting, DryRun, Shape


@pytest.mark.parametrize("strategy", ["min_ks", "baseline"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (3, 20), (20, 3), (13, 13), (32, 32), (9, 16)])
@pytest.mark.parametrize("density", [1, 0.1, 0])
def test_a_matrix_of_any_shape_gives_numpys_product_and_pads_it(seed, shape, strategy, density):
    context, rng = Context(preset("tiny").scheme, seed=seed), np.random.default_rng(seed)
    matrix = (rng.uniform(-1, 1, shape) + 1j * rng.uniform(-1, 1, shape)) * (rng.random(shape) < density)
    values = rng.uniform(-1, 1, shape[1])
    x = with_length(context.encrypt(padded(values)), len(values))
    y = DenseMatrix(matrix, strategy)(context.evaluator, x)
    assert (y.length, y.level) == (shape[0], x.level - 1)
    assert np.abs(context.decrypt(y) - padded(matrix @ values)).max() < 2**-15


@pytest.mark.parametrize(
    ("shape", "rotations", "keys"), [((64, 784), 20, 4), ((784, 64), 14, 2), ((256, 256), 30, 2)]
)
def test_it_takes_few_rotations_and_keys(shape, rotations, keys):
    scheme = preset("ark").scheme
    counting = Counting(DryRun(), scheme.degree)
    x = with_length(Ciphertext((Shape(scheme.q[:5]),) * 2, scheme.scale_at(4), 1), shape[1])
    DenseMatrix(np.ones(shape, complex), "min_ks")(Evaluator(scheme, counting), x)
    assert (counting.phases[""].rotations, counting.phases[""].keys) == (rotations, keys)
