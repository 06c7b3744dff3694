"""A residual network for CIFAR-10 (He et al., 2016) in the clear: its weights and its forward pass."""

import re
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
_TRAINING_ONLY = ".num_batches_tracked"  # PyTorch's counter, which its own inference ignores too.
_FIRST_KERNEL = "conv1.weight"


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
        """From arrays named as in a PyTorch state dict. The width and the depth follow from them.

        An array that the network would not use is refused, since the logits would not be the trained ones.
        """
        unused = dict.fromkeys(name for name in arrays if not name.endswith(_TRAINING_ONLY))

        def array(name: str, *shape: int) -> Reals:
            if name not in arrays:
                raise InputError(f"the weights lack {name}")
            if shape and arrays[name].shape != shape:
                raise InputError(f"{name} must have the shape {shape}, not {arrays[name].shape}")
            unused.pop(name, None)
            return arrays[name]

        def layer(name: str, outputs: int, inputs: int, stride: int) -> Layer:
            norm = name.replace("conv", "bn")
            gain, bias, mean, variance = (array(f"{norm}.{part}", outputs) for part in _NORM_PARTS)
            if (variance < 0).any():
                raise InputError(f"{norm}.running_var must not be negative")
            gain = gain / np.sqrt(variance + _NORM_EPSILON)
            kernel = array(f"{name}.weight", outputs, inputs, 3, 3) * gain[:, None, None, None]
            own = array(f"{name}.bias", outputs) if f"{name}.bias" in arrays else 0
            return Layer(name, kernel, bias + (own - mean) * gain, stride)

        width = array("bn1.weight").size
        if width < 2 or width % 2:
            raise InputError(f"the first layer needs an even number of channels, not {width}")
        depth = max(1, len(list(takewhile(lambda i: f"layer1.{i}.conv1.weight" in arrays, count()))))
        stem, *layers = (layer(*shape) for shape in _layer_shapes(width, depth))
        blocks, features = list(zip(layers[::2], layers[1::2], strict=True)), len(layers[-1].bias)
        network = Network(
            stem, blocks, array("linear.weight", CLASSES, features), array("linear.bias", CLASSES)
        )
        if names := [name for name in unused if name != "image"]:
            listed = ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)
            raise InputError(
                f"this network has no use for {listed}: its shortcuts have no weights, and its stages have "
                f"{depth} blocks each; remove from the file what is no part of it"
            )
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


def _renamed(arrays: Mapping[str, Reals]) -> dict[str, Reals]:
    """Without the prefix that a wrapper gives every name, such as `module.`, and with `linear` for `fc`."""
    stems = (name for name in arrays if f".{name}".endswith(f".{_FIRST_KERNEL}") and "layer" not in name)
    prefix, renamed = min(stems, key=len, default="").removesuffix(_FIRST_KERNEL), {}
    for given, values in arrays.items():
        name = re.sub(r"^fc\.", "linear.", given.removeprefix(prefix))
        if name in renamed:
            raise InputError(f"the weights give {name} twice, once as {given}; keep one")
        renamed[name] = values[0] if name == "image" and values.ndim == 4 and len(values) == 1 else values
    return renamed


def read_arrays(path: Path) -> dict[str, Reals]:
    """The arrays of an .npz file, under the names that `Network.of` takes. A batch of one is its image."""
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
                arrays[name] = values.astype(np.float64)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not an .npz file of weights: {error}") from error
    return _renamed(arrays)
