"""ResNet-20 on one encrypted image.

Activations are kept divided by a bound B, so that they lie in [-1, 1] where bootstrapping and the step
function need them. ReLU commutes with that division, so only the biases and the two ends know of it.
"""

from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.ranges import check_range, is_power_of_two
from ..frontend.session import Note, Session, Value
from ..golden.ckks.encoding import Reals, Slots
from .convolution import Convolution, Layout, Shortcut, sum_pixels
from .network import CLASSES, COLOURS, STAGES, Layer, Network, read_arrays, seeded_arrays
from .step import Step

FULL_SIDE, FULL_WIDTH, FULL_BLOCKS = 32, 16, 3
RELU_DEGREES, RELU_BITS = (15, 15, 27), 13

_REDUCED_SIDE, _REDUCED_WIDTH, _REDUCED_BLOCKS = 4, 2, 1
_LOGITS = Layout(CLASSES, side=1, gap=4)  # Class k is in slot k.


class Layers:
    """The network's parts on ciphertexts, for activations that are divided by `bound`.

    A layer takes 16 levels: 13 for the step function, 1 for its product and 2 for the convolution.
    """

    def __init__(self, he: Session, bound: float) -> None:
        self._he, self._bound = he, bound
        self.step = Step(RELU_DEGREES, RELU_BITS)

    def relu(self, x: Value) -> Value:
        return self._he.multiply(self.step(self._he, x), x)

    def relu_in_the_clear(self, x: Reals) -> Reals:
        """The same polynomial, on activations that are not divided."""
        if (largest := np.abs(x).max()) > self._bound:
            raise InputError(f"an activation reaches {largest:.4g}; raise bound from {self._bound:g}")
        return x * self.step.in_the_clear(x / self._bound)

    def convolve(self, layer: Layer, x: Value, layout: Layout) -> tuple[Value, Layout]:
        he, target = self._he, layout.strided(len(layer.bias), layer.stride)
        bias = layer.bias / self._bound
        return he.apply(Convolution(layer.kernel, bias, layout, target, he.strategy, layer.name), x), target

    def residual_block(self, block: tuple[Layer, Layer], x: Value, layout: Layout) -> tuple[Value, Layout]:
        he = self._he
        y, target = self.convolve(block[0], x, layout)
        if target != layout:
            x = he.apply(Shortcut(layout, target, he.strategy), x)
        y, _ = self.convolve(block[1], self.relu(y), target)
        return self.relu(he.add(y, x)), target

    def classify(self, network: Network, x: Value, layout: Layout) -> Value:
        """Average pooling, and the linear layer as a 1 × 1 convolution of the first pixel."""
        he, kernel = self._he, network.linear[:, :, None, None] * self._bound / layout.side**2
        linear = Convolution(kernel, network.bias, layout, _LOGITS, he.strategy, "linear")
        return he.apply(linear, sum_pixels(he, he.ensure(x, linear.levels), layout))


def resnet20(
    he: Session,
    *,
    weights: Path | None = None,
    side: int | None = None,
    width: int | None = None,
    blocks: int | None = None,
    bound: float = 40,
) -> None:
    """Classify an image. The defaults are CIFAR-10's shapes, or a narrow network in a ring too small.

    Args:
        weights: An .npz file, which may also hold the `image`. What it does not give is seeded.
        side: The image has 3 × side × side pixels: by default 32, or else 4.
        width: Channels in the first stage of a seeded network: by default 16, or else 2.
        blocks: Residual blocks in each of its three stages: by default 3, or else 1.
        bound: No activation may be larger. ReLU's error is in proportion to it.
    """
    top, max_slots = he.bootstrapper().output_level, he.scheme.max_slots
    full = max_slots >= FULL_WIDTH * FULL_SIDE**2
    if weights is None:
        width = (FULL_WIDTH if full else _REDUCED_WIDTH) if width is None else width
        blocks = (FULL_BLOCKS if full else _REDUCED_BLOCKS) if blocks is None else blocks
        check_range("width", width, 2, 128)
        check_range("blocks", blocks, 1, 18)
        arrays = seeded_arrays(he.rng, width, blocks)
    elif width is not None or blocks is not None:
        raise InputError("width and blocks follow from the weights; give either those two or the weights")
    else:
        arrays = read_arrays(weights)
    network, image = Network.of(arrays), arrays.get("image")
    if side is None:
        side = (
            (FULL_SIDE if full else _REDUCED_SIDE) if image is None else int(np.atleast_1d(image).shape[-1])
        )
    if not is_power_of_two(side) or side < 1 << STAGES - 1:
        raise InputError(f"side must be a power of two and at least 4, not {side}")
    layout, width = Layout(COLOURS, side), len(network.stem.bias)
    if (needed := max(layout.slots, layout.strided(width, 1).slots)) > max_slots:
        raise InputError(f"side {side} and width {width} need {needed} slots, and there are {max_slots}")
    if image is None:
        image = he.rng.normal(size=layout.positions.shape)
    elif image.shape != layout.positions.shape:
        raise InputError(f"image must have the shape {layout.positions.shape}, not {image.shape}")
    if not bound > 0:
        raise InputError(f"bound must be positive, not {bound:g}")
    he.note(
        weights="seeded, untrained" if weights is None else str(weights),
        image="from the weights' file" if "image" in arrays else "seeded",
        side=side,
        width=width,
        layers=2 * len(network.blocks) + 2,
    )

    layers = Layers(he, bound)
    expected = network(image, layers.relu_in_the_clear)
    # Encrypted two levels higher than a bootstrapping leaves it, the image needs none after the first layer.
    level = min(top + Convolution.levels, he.scheme.max_level)
    x, layout = layers.convolve(
        network.stem, he.input("image", layout.pack(image / bound), level=level), layout
    )
    x = layers.relu(x)
    for block in network.blocks:
        x, layout = layers.residual_block(block, x, layout)

    def measure(slots: Slots) -> dict[str, Note]:
        logits, exact = slots.real[:CLASSES], network(image, lambda x: np.maximum(x, 0))
        return {
            "predicted_class": int(logits.argmax()),
            "class_with_exact_relu": int(exact.argmax()),
            "logit_error_against_exact_relu": float(np.abs(logits - exact).max()),
        }

    logits = layers.classify(network, x, layout)
    he.output("logits", logits, expected=_LOGITS.pack(expected[:, None, None]), measure=measure)
