"""The implementation of the primary functions that computes."""

from contextlib import AbstractContextManager, nullcontext
from weakref import WeakKeyDictionary

import numpy as np

from ...base.errors import InputError
from ..ring.bases import Moduli
from ..ring.fusion import FusingRing
from ..ring.polynomial import Kernels, Polynomial
from .constants import Constant, Encoded, KeyPart, Plaintext, as_slots
from .encoding import encode, in_our_order
from .keys import EvaluationKeys
from .params import Scheme
from .primary import ScopeKind
from .scale import Scale


class Software(FusingRing):
    """`Primary` on real limbs: a ring, with the keys and plaintexts that programs load.

    The limbs of a plaintext are kept for as long as the `Plaintext` lives.

    Attributes:
        fingerprint: Names the secret under which `keys` are, where that is known.
    """

    def __init__(self, scheme: Scheme, *, kernels: Kernels = "numba", threads: int | None = None) -> None:
        super().__init__(scheme.degree, kernels=kernels, threads=threads)
        self.scheme = scheme
        self.keys = EvaluationKeys()
        self.fingerprint: str | None = None
        self._encoded: WeakKeyDictionary[Plaintext, dict[tuple[Scale, bool, Moduli], Polynomial]]
        self._encoded = WeakKeyDictionary()

    def load(self, constant: Constant, moduli: Moduli) -> Polynomial:
        if isinstance(constant, KeyPart):
            return self.keys.get(constant, moduli)
        forms = self._encoded.setdefault(constant.plaintext, {})
        form = constant.scale, constant.coefficient_form, moduli
        if form not in forms:
            forms[form] = self._encode(constant, moduli)
        return forms[form]

    def _encode(self, constant: Encoded, moduli: Moduli) -> Polynomial:
        plaintext = constant.plaintext
        values = as_slots(plaintext.values())
        largest = np.abs(values).max()
        if len(values) != plaintext.slots or largest > plaintext.bound * (1 + 1e-9):
            raise InputError(
                f"{plaintext.name} declares {plaintext.slots} slots of magnitude up to {plaintext.bound:g}, "
                f"but has {len(values)} up to {largest:g}"
            )
        coefficients = encode(in_our_order(values, self.scheme.generator), float(constant.scale), self.degree)
        return (self.residues if constant.coefficient_form else self.embed)(coefficients, moduli)

    def scope(self, kind: ScopeKind, name: str) -> AbstractContextManager[object]:
        return self.fused() if kind == "op" else nullcontext()
