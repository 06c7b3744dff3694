import numpy as np
import pytest

from arkfhe.golden import Evaluator
from arkfhe.golden.ckks.counting import Counting
from arkfhe.workloads.convolution import Convolution, Layout, Shortcut


def convolve(x, kernel, stride):
    """By the definition."""
    padded, side = np.pad(x, ((0, 0), (1, 1), (1, 1))), x.shape[-1] // stride
    result = np.zeros((len(kernel), side, side))
    for channel, y, z in np.ndindex(result.shape):
        window = padded[:, y * stride : y * stride + 3, z * stride : z * stride + 3]
        result[channel, y, z] = (window * kernel[channel]).sum()
    return result


@pytest.mark.parametrize("min_ks", [True, False])
@pytest.mark.parametrize(
    ("source", "channels", "stride"),
    [
        (Layout(3, 4), 8, 1),
        (Layout(2, 8), 2, 1),
        (Layout(2, 8), 4, 2),
        (Layout(6, 2, 2), 6, 1),
        (Layout(8, 4, 2), 16, 2),
        (Layout(8, 1, 4), 8, 1),
    ],
    ids=str,
)
def test_convolution(session, source, channels, stride, min_ks):
    he, decrypt = session(min_ks=min_ks)
    x, bias = he.rng.normal(size=source.positions.shape), he.rng.normal(size=channels)
    kernel, target = he.rng.normal(size=(channels, source.channels, 3, 3)), source.strided(channels, stride)
    result = he.apply(
        Convolution(kernel, bias, source, target, he.strategy), he.input("x", source.pack(x), level=5)
    )
    assert (result.level, result.slots) == (3, target.slots)
    assert (
        np.abs(decrypt(result) - target.pack(convolve(x, kernel, stride) + bias[:, None, None])).max()
        < 2**-18
    )


@pytest.mark.parametrize("min_ks", [True, False])
@pytest.mark.parametrize("source", [Layout(2, 8), Layout(8, 4, 2), Layout(2, 2, 2)], ids=str)
def test_shortcut(session, source, min_ks):
    he, decrypt = session(min_ks=min_ks, optimize=True)
    x, target = he.rng.normal(size=source.positions.shape), source.strided(2 * source.channels, 2)
    result = he.apply(Shortcut(source, target, he.strategy), he.input("x", source.pack(x), level=4))
    expected = np.pad(x[:, ::2, ::2], ((source.channels // 2,) * 2, (0, 0), (0, 0)))
    assert np.abs(decrypt(result) - target.pack(expected)).max() < 2**-18


def test_min_ks_needs_far_fewer_keys_and_no_more_rotations(session):
    he, _ = session()
    layout, tallies = Layout(16, 2, 4), {}
    for strategy in ("baseline", "min_ks"):
        counting = Counting(he.primary, he.scheme.degree)
        convolution = Convolution(np.ones((16, 16, 3, 3)), np.zeros(16), layout, layout, strategy)
        convolution(Evaluator(he.scheme, counting), he.input(strategy, np.ones(layout.slots), level=2))
        tallies[strategy] = counting.phases[""]
    assert 2 * tallies["min_ks"].keys < tallies["baseline"].keys
    assert tallies["min_ks"].rotations <= tallies["baseline"].rotations + 1
