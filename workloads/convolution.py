"""Multiplexed parallel convolution, after Lee et al. (ICML 2022), with Min-KS.

A stride leaves gaps between the pixels of a channel, and multiplexing fills them with other channels. A
tensor that is shorter than the ring repeats, and each repeat works on another output channel.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import chain, groupby, pairwise, product

import numpy as np
from numpy.typing import NDArray

from ..frontend.session import Value
from ..golden.circuits.linear import Strategy
from ..golden.circuits.rotations import accumulate_slots, rotate_chain, rotate_sum
from ..golden.ckks.constants import Plaintext
from ..golden.ckks.encoding import Reals, Slots
from ..golden.ckks.evaluator import Evaluator


def _power_of_two_from(n: int) -> int:
    return 1 << (n - 1).bit_length()


@dataclass(frozen=True)
class Layout:
    """Where the slots keep `channels` images of side × side pixels.

    The slots are pages of grid × grid, where grid = side·gap. A page interleaves gap² channels.
    """

    channels: int
    side: int
    gap: int = 1

    @property
    def grid(self) -> int:
        return self.side * self.gap

    @property
    def pages(self) -> int:
        return _power_of_two_from(-(-self.channels // self.gap**2))

    @property
    def slots(self) -> int:
        return self.pages * self.grid**2

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        """The slot of each [channel, y, x]."""
        channel, y, x = np.indices((self.channels, self.side, self.side))
        page, row, column = channel // self.gap**2, channel // self.gap % self.gap, channel % self.gap
        return (page * self.grid + y * self.gap + row) * self.grid + x * self.gap + column

    def strided(self, channels: int, stride: int) -> "Layout":
        return Layout(channels, self.side // stride, self.gap * stride)

    def pack(self, tensor: Reals) -> Reals:
        """The slots of a tensor, or of anything that broadcasts to one."""
        slots = np.zeros(self.slots)
        slots[self.positions] = tensor
        return slots


def _mask(positions: NDArray[np.intp], slots: int) -> Plaintext:
    def values() -> Slots:
        return np.bincount(positions.ravel() % slots, minlength=slots).astype(np.complex128)

    return Plaintext(values, slots, 1.0, "mask")


def _gather(
    ev: Evaluator, parts: Mapping[int, list[tuple[Value, Plaintext]]], period: int, strategy: Strategy
) -> Value:
    """Σ (masked ciphertexts, rotated by their key in `parts`), folded to `period` slots. One level.

    Under Min-KS it goes by Horner's rule. Channels lie on a lattice, so only a few distances occur.
    """
    shifts = sorted(parts, reverse=True)
    scale = ev.product_scale(parts[shifts[0]][0][0].level)
    if strategy == "baseline":
        total = reduce(ev.add, (ev.rotate(ev.plain_sum(parts[shift], scale), shift) for shift in shifts))
    else:
        total = ev.plain_sum(parts[shifts[0]], scale)
        for distance, run in groupby(pairwise(shifts), key=lambda pair: pair[0] - pair[1]):
            terms = (ev.plain_sum(parts[shift], scale) for _, shift in run)
            total = rotate_sum(ev, chain([total], terms), distance)
        total = ev.rotate(total, shifts[-1])
    total = accumulate_slots(ev, ev.rescale(total), total.slots // period, step=period, radix=2)
    return replace(total, slots=period)


@dataclass(frozen=True, eq=False)
class Convolution:
    """A convolution with zero padding, plus a bias for each channel.

    Attributes:
        kernel: By [output channel, input channel, y, x], with an odd side.
        target: The result's layout. The ratio of the sides is the stride.
    """

    kernel: Reals
    bias: Reals
    source: Layout
    target: Layout
    strategy: Strategy
    name: str = "convolution"

    levels = 2

    @property
    def _reach(self) -> int:
        return self.kernel.shape[-1] // 2

    @property
    def _lead(self) -> int:
        """Min-KS omits the rotation to the kernel's corner, which leaves every product this far left."""
        return 0 if self.strategy == "baseline" else self._reach * self.source.gap * (self.source.grid + 1)

    def _taps(self, ev: Evaluator, x: Value) -> list[Value]:
        """The input, shifted for each [y, x] of the kernel."""
        across, down, size = self.source.gap, self.source.gap * self.source.grid, 2 * self._reach + 1
        if self.strategy == "baseline":
            steps = range(-self._reach, self._reach + 1)
            return [ev.rotate(x, dy * down + dx * across) for dy, dx in product(steps, steps)]
        return [tap for row in rotate_chain(ev, x, down, size) for tap in rotate_chain(ev, row, across, size)]

    def _weights(self, channels: range, dy: int, dx: int, slots: int) -> Slots:
        """One tap of the kernel for an output channel in each repeat, and zero where it meets padding."""
        inside = np.pad(np.ones((self.source.side,) * 2), self._reach)
        inside = inside[dy : dy + self.source.side, dx : dx + self.source.side]
        weights = np.zeros((slots // self.source.slots, self.source.slots), np.complex128)
        for repeat, channel in enumerate(channels):
            weights[repeat] = self.source.pack(self.kernel[channel, :, dy, dx, None, None] * inside)
        return np.roll(weights.ravel(), -self._lead)

    def _channels(self, ev: Evaluator, taps: list[Value], channels: range, slots: int) -> Value:
        """Each of `channels` in a repeat of its own, where the input has its channel 0."""
        source, bound = self.source, float(np.abs(self.kernel).max())
        weights = [
            Plaintext(partial(self._weights, channels, dy, dx, slots), slots, bound, self.name)
            for dy, dx in np.ndindex(self.kernel.shape[2:])
        ]
        terms = list(zip(taps, weights, strict=True))
        total = ev.rescale(ev.plain_sum(terms, ev.product_scale(taps[0].level)))
        for count, step in ((source.gap, 1), (source.gap, source.grid), (source.pages, source.grid**2)):
            total = accumulate_slots(ev, total, count, step=step, radix=2)
        return total

    def __call__(self, ev: Evaluator, x: Value) -> Value:
        ev.require_levels(x, self.levels, "a convolution")
        source, target, stride = self.source, self.target, self.source.side // self.target.side
        wanted = source.slots * _power_of_two_from(target.channels)
        slots = max(target.slots, min(wanted, ev.scheme.max_slots))
        starts = range(-self._lead, slots - self._lead, source.slots)
        masks = [_mask(start + source.positions[0, ::stride, ::stride], slots) for start in starts]

        taps, parts = self._taps(ev, x), defaultdict(list)
        for first in range(0, target.channels, len(starts)):
            channels = range(first, min(first + len(starts), target.channels))
            total = self._channels(ev, taps, channels, slots)
            for channel, start, mask in zip(channels, starts, masks, strict=False):
                parts[int(start - target.positions[channel, 0, 0]) % target.slots].append((total, mask))
        bias = Plaintext.of(target.pack(self.bias[:, None, None]), f"{self.name} bias")
        return ev.add_plain(_gather(ev, parts, target.slots, self.strategy), bias)


@dataclass(frozen=True)
class Shortcut:
    """Every second pixel of every second row, with zero channels added evenly before and after."""

    source: Layout
    target: Layout
    strategy: Strategy

    levels = 1

    def __call__(self, ev: Evaluator, x: Value) -> Value:
        ev.require_levels(x, self.levels, "a shortcut")
        source, target, parts = self.source, self.target, defaultdict(list)
        padding, slots = (target.channels - source.channels) // 2, max(source.slots, target.slots)
        for channel, positions in enumerate(source.positions):
            shift = int(positions[0, 0] - target.positions[padding + channel, 0, 0]) % target.slots
            parts[shift].append((x, _mask(positions[::2, ::2], slots)))
        return _gather(ev, parts, target.slots, self.strategy)


def sum_pixels(ev: Evaluator, x: Value, layout: Layout) -> Value:
    """Each channel's sum in its first pixel. The other pixels hold nothing of use."""
    for step in (layout.gap, layout.gap * layout.grid):
        x = accumulate_slots(ev, x, layout.side, step=step, radix=2)
    return x
