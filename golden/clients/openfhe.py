"""A client that uses OpenFHE: its key tags, its scaling techniques, and its order within a rotation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...base.errors import InputError
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import RELIN, SwitchKey
from ..ckks.counting import Shape
from ..ckks.evaluator import Evaluator
from ..ckks.keys import Pair
from ..ckks.scale import Scale
from ..formats.foreign import SECRET_KEY, about, misplaced
from ..formats.openfhe import cereal, layout, objects
from ..formats.openfhe.objects import Object, Parameters
from ..ring import reference
from ..ring.bases import Moduli
from ..ring.polynomial import Polynomial
from .base import ForeignClient, ForeignScheme, KeySource, is_near


class _File(NamedTuple):
    """`parts` has the objects under each key tag. Those of a file of evks go by what each is for."""

    path: Path
    is_json: bool
    value: Any
    parts: dict[str, dict[SwitchKey | None, Object]]

    def contexts(self, tag: str) -> list[Object]:
        return [part["cc"] for part in self.parts[tag].values()] if self.parts else [self.value]


def _read(path: Path, *, is_input: bool) -> _File:
    with about(path):
        data = path.read_bytes()
        kind, value = layout.parse(data)
        if kind == "secret key":
            raise InputError(SECRET_KEY)
        if (kind == "ciphertext") != is_input:
            raise misplaced(kind)
        parts: dict[str, dict[SwitchKey | None, Object]] = {}
        if kind == "relinearisation keys":
            parts = {entry["key"]: {RELIN: entry["value"][0]} for entry in value if entry["value"]}
        elif kind == "rotation keys":
            for entry in filter(lambda entry: entry["value"], value):
                parts[entry["key"]] = {SwitchKey("galois", e["key"]): e["value"] for e in entry["value"]}
        elif kind != "parameters":
            parts = {value["kt"]: {None: value}}
        if kind != "parameters" and not parts:
            raise InputError("it holds no key; generate the keys before saving them")
        return _File(path, not data.startswith(cereal.LITTLE_ENDIAN), value, parts)


def _converted(digits: Sequence[Pair], element: int, digit: int) -> Pair:
    """OpenFHE switches keys first and permutes afterwards. Permuting the key instead suits our order."""
    b, a = (
        Polynomial(half.moduli, tuple(reference.automorphism(limb, element) for limb in half.limbs))
        for half in digits[digit]
    )
    return b, a


def _scheme(parameters: Parameters, special: Moduli) -> ForeignScheme:
    flexible, q = parameters.technique.startswith("FLEXIBLE"), parameters.q
    return ForeignScheme(
        log_degree=parameters.degree.bit_length() - 1,
        q=q,
        p=special,
        dnum=-(-len(q) // parameters.alpha),
        digit_limbs=parameters.alpha,
        log_scale=min(parameters.log_scale, q[0].bit_length() - 1),
        secret_weight=parameters.secret_weight,
        library="OpenFHE",
        slot_generator=5,
        doubles=tuple(parameters.flexible_scales() if flexible else [2.0**parameters.log_scale] * len(q)),
        exact=flexible,
    )


class OpenFheClient(ForeignClient):
    """A fixed technique takes every scale to be 2^p, and every prime too. We read its ciphertexts at our
    standard scales instead, which are as near to 2^p as the primes are: the error is the technique's own."""

    library = "OpenFHE"

    def __init__(self, keys: Sequence[Path], inputs: Mapping[str, Path]) -> None:
        given = {name: _read(path, is_input=True) for name, path in inputs.items()}
        files = [*given.values(), *(_read(path, is_input=False) for path in keys)]
        # A file of evks may hold those of several secrets. The first file with the fewest says whose count.
        self._first = first = min(files, key=lambda file: len(file.parts) or math.inf)
        tag = next(iter(first.parts), "")
        with about(first.path):
            self._parameters = Parameters.of(first.contexts(tag)[0])
        self._special: Moduli = ()
        sources: dict[SwitchKey, KeySource] = {}
        for file in files:
            with about(file.path):
                self._check_belongs(file, tag)
                sources |= {
                    key: self._source(key, part) for key, part in file.parts.get(tag, {}).items() if key
                }
        with about(first.path):
            scheme = _scheme(self._parameters, self._special or self._parameters.special_primes())
        super().__init__(scheme, sources)
        self._is_flexible, self.inputs = scheme.exact, {}
        for name, file in given.items():
            with about(file.path):
                self.inputs[name] = self._ciphertext(file.value)

    def _check_belongs(self, file: _File, tag: str) -> None:
        other = self._first.path
        contexts = file.contexts(tag if tag in file.parts else next(iter(file.parts), tag))
        if any(
            Parameters.of(context) != self._parameters for context in {id(c): c for c in contexts}.values()
        ):
            raise InputError(
                f"it was made under other parameters than {other}; give the files of one context"
            )
        if file.parts and tag not in file.parts:
            raise InputError(
                f"its key tag is {next(iter(file.parts))!r}, and that of {other} is {tag!r}; "
                "give the keys and ciphertexts of one secret key"
            )

    def _source(self, key: SwitchKey, stored: Object) -> KeySource:
        parameters = self._parameters
        if key.element % 2 == 0 or key.element >= 2 * parameters.degree:
            raise InputError(f"the file is damaged: there is no automorphism {key.element}")
        digits = objects.key_digits(stored, parameters)
        special = digits[0][0].moduli[len(parameters.q) :]
        if self._special not in ((), special):
            raise InputError(
                "its keys have other special primes than the rest; give the files of one context"
            )
        self._special = special
        return partial(_converted, digits, key.element)

    def _unrescaled(self, level: int, degree: int) -> Scale:
        """The scale that becomes a standard one after degree - 1 rescalings."""
        low = level - degree + 1
        return self.scheme.scale_at(low) * Scale.of(*self.scheme.q[low + 1 : level + 1])

    def _ciphertext(self, stored: Object) -> Ciphertext[Polynomial]:
        polys = objects.ciphertext_polynomials(stored, self._parameters)
        self.scheme.check_slots(stored["sl"])
        scale = self._unrescaled(len(polys[0].moduli) - 1, stored["d"])
        if self._is_flexible and not is_near(scale, stored["s"]):
            scale = Scale.from_argument(stored["s"])
        return Ciphertext(polys, scale, stored["sl"], self.scheme)

    def as_encrypted(self, a: Ciphertext[Shape], slots: int | None) -> Ciphertext[Shape]:
        context = self._first.contexts(next(iter(self._first.parts), ""))[0]
        a, level = replace(a, slots=slots or context["cc"]["enp"]["bs"] or a.slots), a.level
        self.scheme.check_slots(a.slots)
        has_extra_prime = self._parameters.technique == "FLEXIBLEAUTOEXT" and level == self.scheme.max_level
        return replace(a, scale=self._unrescaled(level, 2)) if has_extra_prime and level else a

    def enter(self, ev: Evaluator[Any], a: Ciphertext[Any]) -> Ciphertext[Any]:
        """OpenFHE puts rescaling off until the next product, and so may have saved a ciphertext before it."""
        while a.level and a.scale.bits > self._unrescaled(a.level, 2).bits - 1:
            a = ev.rescale(a)
        return a

    def leave(self, ev: Evaluator[Any], a: Ciphertext[Any]) -> Ciphertext[Any]:
        """At any scale but its own for a level, OpenFHE would add or decrypt wrongly, and say nothing."""
        a, scheme = self.enter(ev, ev.relinearize(a)), self.scheme
        if not self._is_flexible:
            error = max((abs(math.log2(q) - self._parameters.log_scale) for q in scheme.q[1:]), default=0)
            if abs(a.scale.bits - self._parameters.log_scale) <= error:
                return a
        for level in range(a.level, -1, -1):
            if ev.can_adjust(a, level):
                return ev.adjust(a, level)
        raise InputError(
            f"an output at level {a.level} has scale {a.scale}, and no level is left to bring it to "
            f"OpenFHE's, {scheme.scale_at(0)}; lower levels with he.adjust, and not with he.drop"
        )

    def encode(self, a: Ciphertext[Polynomial]) -> bytes:
        like, scale = self._first, self._doubles[a.level]
        return objects.write_ciphertext(like.value, a.polys, scale, a.slots, as_json=like.is_json)
