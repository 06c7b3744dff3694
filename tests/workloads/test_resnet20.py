import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import InputError
from arkfhe.sim.host.execute import run_program
from arkfhe.sim.timing.tape import record
from arkfhe.workloads import Options, load_program
from arkfhe.workloads.convolution import Layout
from arkfhe.workloads.network import Network, read_arrays, residual_block, seeded_arrays
from arkfhe.workloads.resnet20 import Layers


def run(seed, options=None, **settings):
    program = load_program("resnet20", settings)
    return run_program(program, preset("small"), on="golden", options=options or Options(), seed=seed)


@pytest.fixture
def arrays(seed):
    rng = np.random.default_rng(seed)
    return seeded_arrays(rng, 4, 1) | {"image": rng.normal(size=(3, 4, 4))}


def test_a_narrow_network_of_twenty_layers(seed):
    result = run(seed, Options(optimize=True), width=4, blocks=3)
    assert result.min_bits > 15
    assert (result.notes["layers"], result.notes["weights"]) == (20, "seeded, untrained")
    assert result.notes["logit_error_against_exact_relu"] < 0.05


def test_weights_and_image_from_a_file(seed, arrays, tmp_path):
    np.savez(tmp_path / "net.npz", **{f"module.{name}": values for name, values in arrays.items()})
    result = run(seed, Options(min_ks=False), weights=tmp_path / "net.npz", bound=16)
    exact = Network.of(arrays)(arrays["image"], lambda x: np.maximum(x, 0))
    assert np.abs(result.messages["logits"][:10] - exact).max() < 0.01
    assert result.notes["weights"].endswith("net.npz")


def test_batch_normalisation_is_folded_in(arrays):
    gain, bias, mean, variance = (
        arrays[f"bn1.{n}"] for n in ("weight", "bias", "running_mean", "running_var")
    )
    raw = (arrays["conv1.weight"] * arrays["image"][:, :3, :3]).sum(axis=(1, 2, 3))
    expected = (raw - mean) / np.sqrt(variance + 1e-5) * gain + bias
    assert np.abs(Network.of(arrays).stem(arrays["image"])[:, 1, 1] - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"linear.bias": None}, "lack linear.bias"),
        ({"layer2.0.conv1.weight": np.ones((8, 8, 3, 3))}, r"must have the shape \(8, 4, 3, 3\)"),
        ({"bn1.bias": np.full(4, np.nan)}, "finite"),
        ({"bn1.bias": np.array([{}] * 4)}, "not an .npz file of weights"),
        ({"layer2.0.downsample.0.weight": np.ones((8, 4, 1, 1))}, "shortcuts have no weights"),
        ({"layer3.1.bn1.bias": np.ones(16), "gain": np.ones(1)}, "no use for layer3.1.bn1.bias, gain"),
        ({"fc.bias": np.ones(10)}, "linear.bias twice"),
        ({"image": np.ones((2, 3, 4, 4))}, "image must have the shape"),
        ({"image": np.ones((3, 32, 32))}, "need 4096 slots"),
        ({"image": np.full((3, 4, 4), 1e3)}, "raise bound from 40"),
    ],
)
def test_bad_weights_are_refused(seed, arrays, tmp_path, change, message):
    np.savez(tmp_path / "net.npz", **{k: v for k, v in (arrays | change).items() if v is not None})
    with pytest.raises(InputError, match=message):
        run(seed, weights=tmp_path / "net.npz")


def test_the_full_network_takes_two_bootstrappings_a_layer(seed):
    notes = record(load_program("resnet20"), preset("ark").scheme, Options(), seed).notes
    assert (notes["side"], notes["width"], notes["layers"], notes["bootstrappings"]) == (32, 16, 20, 37)


@pytest.mark.full
def test_a_residual_block_at_full_size(session):
    """The block that halves the image, so that both a stride and the shortcut meet the paper's ring."""
    he, decrypt = session("ark", optimize=True)
    block, layout = Network.of(seeded_arrays(he.rng, 16, 3)).blocks[3], Layout(16, 32)
    x, layers = np.maximum(he.rng.normal(size=(16, 32, 32)), 0), Layers(he, 40)
    y, layout = layers.residual_block(block, he.input("x", layout.pack(x / 40), level=5), layout)
    result = 40 * decrypt(y)
    errors = [
        np.abs(result - layout.pack(residual_block(block, x, relu))).max()
        for relu in (layers.relu_in_the_clear, lambda x: np.maximum(x, 0))
    ]
    print(f"worst error: {errors[0]:.2g} against the polynomial, {errors[1]:.2g} against ReLU")
    assert errors[0] < 40 * 2**-14
    assert errors[1] < 40 * 2**-11


@pytest.mark.long
def test_the_trained_network_on_the_emulator_names_the_class_that_numpy_does(shared):
    program = load_program("resnet20", {"weights": shared / "data" / "resnet20.npz"})
    result = run_program(program, preset("ark"), on="emulator", progress=print)
    print(f"{result.mean_bits:.1f} and {result.min_bits:.1f} bits, {result.model_cycles:,} cycles")
    print(f"{result.seconds:.0f} s on the emulator; {result.notes}")
    with np.load(shared / "data" / "cifar10_test100.npz") as reference:
        logits, label = reference["logits"][0], reference["labels"][0]
    assert result.bit_exact and not result.failures
    assert result.notes["predicted_class"] == logits.argmax() == label
    assert np.abs(result.messages["logits"][:10] - logits).max() < 0.25


def test_a_convolutions_own_bias_is_used(arrays):
    bias = np.arange(4.0)
    shifted = arrays | {"bn1.running_mean": arrays["bn1.running_mean"] - bias}
    ours, expected, without = (
        Network.of(a).stem.bias for a in (arrays | {"conv1.bias": bias}, shifted, arrays)
    )
    assert np.abs(ours - expected).max() < 1e-12 < np.abs(ours - without).max()


@pytest.mark.parametrize("prefix", ["", "_orig_mod.", "module._orig_mod."])
def test_weights_as_pytorch_names_them(prefix, arrays, tmp_path):
    saved = {
        prefix + name.replace("linear", "fc"): values for name, values in arrays.items() if name != "image"
    }
    saved |= {f"{prefix}bn1.num_batches_tracked": np.array(7), "image": arrays["image"][None]}
    np.savez(tmp_path / "net.npz", **saved)
    read = read_arrays(tmp_path / "net.npz")
    assert np.array_equal(Network.of(read)(read["image"], abs), Network.of(arrays)(arrays["image"], abs))
