"""A transform whose rotations form trees, for the low levels, where a rotation is all latency."""

from collections.abc import Callable

from ..ckks.ciphertext import Ciphertext
from ..ckks.evaluator import Evaluator
from ..ckks.primary import P
from .linear import Babies, LinearTransform, Stage


class TreeTransform(LinearTransform):
    """As many rotations as the chains of Min-KS, but n steps take log2 n keys and are only log2 n deep."""

    def _babies(self, ev: Evaluator[P], stage: Stage, a: Ciphertext[P]) -> Babies[P]:
        babies, count = [a], stage.used[-1] + 1
        while (done := len(babies)) < count:
            babies += [ev.rotate(baby, done * stage.stride) for baby in babies[: count - done]]
        return dict(enumerate(babies))

    def _giants(self, ev: Evaluator[P], stage: Stage, inner: Callable[[int], Ciphertext[P]]) -> Ciphertext[P]:
        sums, step = {j: inner(j) for j in stage.groups}, stage.baby_steps * stage.stride
        while max(sums):
            pairs = {j // 2: sums.get(j - j % 2) for j in sums}
            sums = {
                j: ev.rotate(sums[2 * j + 1], step, plus=even) if 2 * j + 1 in sums else sums[2 * j]
                for j, even in pairs.items()
            }
            step *= 2
        return ev.rescale(sums[0])
