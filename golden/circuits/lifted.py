"""LevelRecover, and the rotations that come almost free just after it.

Lifted from q0, c1 is a polynomial of small integers, and so is its image under any automorphism. It is its
own single digit, so switching its key takes no base conversion, and a key of one digit and one special
prime. Yan et al. (ePrint 2025/1403) rotate with such keys.
"""

from dataclasses import replace
from functools import reduce
from typing import Generic

from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import KeyPart, SwitchKey
from ..ckks.evaluator import Evaluator
from ..ckks.primary import P
from ..ckks.scale import Scale
from ..ring.bases import Moduli
from .linear import LinearTransform, Matrix, Strategy


def lift(ev: Evaluator[P], c: P, moduli: Moduli) -> P:
    """The limb at q0, centred, at all of `moduli`."""
    f = ev.primary
    return f.join(c, f.extend(f.intt(c), moduli[1:]))


class Lifted(Generic[P]):
    """A ciphertext of level 0, switched to the ephemeral secret and lifted to the whole chain.

    Its methods switch it back to the main secret. Their results have all N/2 slots, at scale q0.
    """

    def __init__(self, ev: Evaluator[P], a: Ciphertext[P]) -> None:
        self._ev, scheme = ev, ev.scheme
        self._like = replace(a, scale=Scale.of(scheme.q[0]), slots=scheme.max_slots)
        c0, c1 = ev.switcher.switch(a.polys[1], SwitchKey("to_ephemeral"), (a.polys[0], None))
        self._c1, self._c0 = lift(ev, c1, SwitchKey("from_ephemeral").moduli(scheme)), lift(ev, c0, scheme.q)

    def _images(self, steps: int) -> tuple[P, P, SwitchKey]:
        f, element = self._ev.primary, self._ev.rotation_key(steps, self._like.slots).element
        c0, c1 = (f.automorphism(c, element) if steps else c for c in (self._c0, self._c1))
        return c0, c1, SwitchKey("from_ephemeral", element)

    def rotated(self, steps: int) -> Ciphertext[P]:
        c0, c1, key = self._images(steps)
        return replace(self._like, polys=self._ev.switcher.switch_digits([c1], key, (c0, None)))

    def summed(self, count: int, step: int) -> Ciphertext[P]:
        """The sum of its rotations by 0, step, … (count - 1)·step, with one mod-down."""
        f, switcher = self._ev.primary, self._ev.switcher
        c0s, c1s, keys = zip(*(self._images(i * step) for i in range(count)), strict=True)
        polys = []
        for half, addend in enumerate((reduce(f.add, c0s), None)):
            parts = [f.load(KeyPart(key, 0, half), self._c1.moduli) for key in keys]
            polys.append(switcher.mod_down(f.dot(list(c1s), parts), 1, addend))
        return replace(self._like, polys=tuple(polys))


class LiftedTransform(LinearTransform):
    """A transform whose first stage has `steps` baby steps, which come from a `Lifted`."""

    def __init__(self, *matrices: Matrix, steps: int, strategy: Strategy, baby_steps: int) -> None:
        self._steps = min(steps, len(matrices[0].diagonals))
        super().__init__(*matrices, strategy=strategy, baby_steps=baby_steps)

    def _baby_steps(self, stage: int) -> int:
        return 0 if stage else self._steps

    def of(self, ev: Evaluator[P], lifted: Lifted[P], a: Ciphertext[P], scale: Scale) -> Ciphertext[P]:
        """The transform of `a`, which is `lifted` with no rotation."""
        babies = {0: a}
        for i in range(1, self._steps):
            with ev.primary.scope("op", "hrot"):
                babies[i] = lifted.rotated(i * self._stages[0].stride)
        return self._transform(ev, a, scale, babies)
