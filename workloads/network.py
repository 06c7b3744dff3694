"""A residual network for CIFAR-10 (He et al., 2016) in the clear: its weights and its forward pass."""

import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.errors import InputError
from ..golden.ckks.encoding import Reals

COLOURS, CLASSES, STAGES = 3, 10, 3
MAX_WEIGHT_BYTES = 256 << 20

_NORM_EPSILON = 1e-5
_NORM_PARTS = ("weight", "bias", "running_mean", "running_var")


@dataclass(frozen=True)
class Layer:
    """A 3 × 3 convolution with its batch normalisation folded in."""

    name: str
    kernel: Reals
    bias: Reals
    stride: int = 1

    def __call__(self, x: Reals) -> Reals:
        windows = sliding_window_view(np.pad(x, ((0, 0), (1, 1), (1, 1))), (3, 3), axis=(1, 2))
        windows = windows[:, :: self.stride, :: self.stride]
        return np.tensordot(self.kernel, windows, ((1, 2, 3), (0, 3, 4))) + self.bias[:, None, None]


def residual_block(block: tuple[Layer, Layer], x: Reals, relu: Callable[[Reals], Reals]) -> Reals:
    first, second = block
    padding = (len(first.bias) - len(x)) // 2
    shortcut = np.pad(x[:, :: first.stride, :: first.stride], ((padding, padding), (0, 0), (0, 0)))
    return relu(second(relu(first(x))) + shortcut)


@dataclass(frozen=True)
class Network:
    """A first layer, residual blocks, average pooling, and a linear layer by [class, channel]."""

    stem: Layer
    blocks: list[tuple[Layer, Layer]]
    linear: Reals
    bias: Reals

    def __call__(self, image: Reals, relu: Callable[[Reals], Reals]) -> Reals:
        """The logits."""
        x = relu(self.stem(image))
        for block in self.blocks:
            x = residual_block(block, x, relu)
        return self.linear @ x.mean(axis=(1, 2)) + self.bias

    @staticmethod
    def of(arrays: Mapping[str, Reals]) -> "Network":
        """From arrays named as in a PyTorch state dict. The width and the depth follow from them."""

        def array(name: str, *shape: int) -> Reals:
            if name not in arrays:
                raise InputError(f"the weights lack {name}")
            if shape and arrays[name].shape != shape:
                raise InputError(f"{name} must have the shape {shape}, not {arrays[name].shape}")
            return arrays[name]

        def layer(name: str, outputs: int, inputs: int, stride: int) -> Layer:
            norm = name.replace("conv", "bn")
            gain, bias, mean, variance = (array(f"{norm}.{part}", outputs) for part in _NORM_PARTS)
            if (variance < 0).any():
                raise InputError(f"{norm}.running_var must not be negative")
            gain = gain / np.sqrt(variance + _NORM_EPSILON)
            kernel = array(f"{name}.weight", outputs, inputs, 3, 3) * gain[:, None, None, None]
            return Layer(name, kernel, bias - mean * gain, stride)

        width = array("bn1.weight").size
        if width < 2 or width % 2:
            raise InputError(f"the first layer needs an even number of channels, not {width}")
        depth = max(1, len(list(takewhile(lambda i: f"layer1.{i}.conv1.weight" in arrays, count()))))
        stem, *layers = (layer(*shape) for shape in _layer_shapes(width, depth))
        blocks, features = list(zip(layers[::2], layers[1::2], strict=True)), len(layers[-1].bias)
        network = Network(
            stem, blocks, array("linear.weight", CLASSES, features), array("linear.bias", CLASSES)
        )
        used = {f"{layer.name}.weight" for layer in layers}
        if unused := [n for n in arrays if n.startswith("layer") and arrays[n].ndim == 4 and n not in used]:
            raise InputError(f"{unused[0]} is no part of this network, whose shortcuts have no weights")
        return network


def _layer_shapes(width: int, depth: int) -> Iterator[tuple[str, int, int, int]]:
    """The name, output channels, input channels and stride of each convolution."""
    yield "conv1", width, COLOURS, 1
    for stage in range(STAGES):
        for block in range(depth):
            channels, stride = width << stage, 2 if stage and not block else 1
            yield f"layer{stage + 1}.{block}.conv1", channels, channels // stride, stride
            yield f"layer{stage + 1}.{block}.conv2", channels, channels, 1


def seeded_arrays(rng: np.random.Generator, width: int, depth: int) -> dict[str, Reals]:
    """Untrained weights for `depth` blocks a stage, sized to keep the activations near 1."""
    arrays = {}
    for name, outputs, inputs, _ in _layer_shapes(width, depth):
        arrays[f"{name}.weight"] = rng.normal(0, np.sqrt(2 / (9 * inputs)), (outputs, inputs, 3, 3))
        for part, (low, high) in zip(_NORM_PARTS, ((0.5, 1), (0, 0.2), (-0.1, 0.1), (1, 1.5)), strict=True):
            arrays[f"{name.replace('conv', 'bn')}.{part}"] = rng.uniform(low, high, outputs)
    features = width << STAGES - 1
    arrays["linear.weight"] = rng.normal(0, np.sqrt(1 / features), (CLASSES, features))
    arrays["linear.bias"] = rng.uniform(-0.1, 0.1, CLASSES)
    return arrays


def read_arrays(path: Path) -> dict[str, Reals]:
    """The arrays of an .npz file, without the prefix `module.` that PyTorch may have added."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_WEIGHT_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_WEIGHT_BYTES >> 20} MiB")
        with np.load(path, allow_pickle=False) as file:
            for name in file.files:
                values = np.asarray(file[name])
                if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
                    raise InputError(f"{name} must hold finite real numbers")
                arrays[name.removeprefix("module.")] = values.astype(np.float64)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not an .npz file of weights: {error}") from error
    return arrays
