"""What OpenFHE's objects say: checked parameters, keys and ciphertexts, and a ciphertext's way back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....base.errors import InputError
from ...ckks.params import MAX_LIMBS, MAX_LOG_DEGREE
from ...ring.bases import Moduli
from ...ring.polynomial import Polynomial
from ...ring.primes import find_primes, smallest_root
from ..foreign import check_words
from . import cereal, layout

Object = dict[str, Any]

TECHNIQUES = ("FIXEDMANUAL", "FIXEDAUTO", "FLEXIBLEAUTO", "FLEXIBLEAUTOEXT")

_HYBRID, _CKKS_PACKED, _EVALUATION_FORM = 2, 4, 0
_SPARSE_SECRETS, _SPARSE_WEIGHT = (2, 3), 192


def _damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged: {cause}")


def _check_roots(primes: Sequence[Object], degree: int) -> None:
    """The order of a limb's words depends on its root, which OpenFHE chooses as we do."""
    for prime in primes:
        if prime["ru"]["v"] != smallest_root(prime["cm"]["v"], degree):
            raise _damaged(f"the root of {prime['cm']['v']} is not the one that OpenFHE chooses")


@dataclass(frozen=True)
class Parameters:
    """Those fields of a crypto context on which the meaning of its keys and ciphertexts depends."""

    degree: int
    q: Moduli
    technique: str
    dnum: int
    log_scale: int
    special_bits: int
    secret_weight: int

    @staticmethod
    def of(context: Object) -> "Parameters":
        fields = context["cc"]
        degree, q = fields["elp"]["rd"], tuple(prime["cm"]["v"] for prime in fields["elp"]["p"])
        if fields["ks"] != _HYBRID:
            raise InputError("it is for BV key switching, and the chip's is hybrid; set the technique HYBRID")
        if fields["rs"] >= len(TECHNIQUES) or fields["cd"] > 1:
            raise InputError(f"its scaling technique is not supported; set one of {', '.join(TECHNIQUES)}")
        if len(q) > MAX_LIMBS:
            raise InputError(f"it has {len(q)} primes, and the limit is {MAX_LIMBS}; lower the depth")
        if degree not in [1 << log for log in range(2, MAX_LOG_DEGREE + 1)]:
            raise InputError(f"N must be a power of two up to 2^{MAX_LOG_DEGREE}, not {degree}")
        if not (1 <= fields["dnum"] <= len(q) and 1 <= fields["enp"]["m"] < 64 and 1 < fields["ab"] <= 64):
            raise _damaged("its digits, its scale or its special primes are out of range")
        _check_roots(fields["elp"]["p"], degree)
        weight = min(_SPARSE_WEIGHT, degree) * (fields["mo"] in _SPARSE_SECRETS)
        technique = TECHNIQUES[fields["rs"]]
        return Parameters(degree, q, technique, fields["dnum"], fields["enp"]["m"], fields["ab"], weight)

    @property
    def alpha(self) -> int:
        return -(-len(self.q) // self.dnum)

    def special_primes(self) -> Moduli:
        """Those that OpenFHE will choose. A file shows them only in its evks."""
        digits = (math.prod(self.q[i : i + self.alpha]) for i in range(0, len(self.q), self.alpha))
        count = -(-max(digits).bit_length() // self.special_bits)
        return find_primes([self.special_bits] * count, self.degree, avoid=self.q)

    def flexible_scales(self) -> list[float]:
        """By level: the only scale at which a flexible technique adds correctly, in OpenFHE's own doubles."""
        chain = self.q[: max(1, len(self.q) - (self.technique == "FLEXIBLEAUTOEXT"))]
        scales = [float(chain[-1]) if len(chain) > 1 else 2.0**self.log_scale]
        for prime in reversed(chain[1:]):
            scales.append(scales[-1] * scales[-1] / prime)
        if not all(2 < scale < 2**64 for scale in scales):
            raise _damaged("its primes give no usable scales")
        return [*reversed(scales), *map(float, self.q[len(chain) :])]


def view(polynomial: Object, degree: int) -> Polynomial:
    """Checked limbs that still lie in the file's bytes, and so may be unaligned."""
    limbs = polynomial["v"]
    moduli, words = tuple(limb["v"]["m"]["v"] for limb in limbs), tuple(limb["v"]["v"] for limb in limbs)
    if any(form["f"] != _EVALUATION_FORM for form in (polynomial, *limbs)):
        raise InputError("a polynomial is in coefficient form; save it in evaluation form")
    if any(len(limb) != degree for limb in words) or moduli != tuple(x["p"]["cm"]["v"] for x in limbs):
        raise _damaged("a limb does not fit its ring")
    _check_roots([limb["p"] for limb in limbs], degree)
    check_words(words, moduli)
    return Polynomial(moduli, words)


def key_digits(key: Object, parameters: Parameters) -> list[tuple[Polynomial, Polynomial]]:
    """(b, a) of each digit, as views."""
    q, digits = parameters.q, -(-len(parameters.q) // parameters.alpha)
    if not len(key["bk"]) == len(key["ak"]) == digits:
        raise _damaged(f"a key does not have {digits} digits")
    b, a = ([view(polynomial, parameters.degree) for polynomial in key[half]] for half in ("bk", "ak"))
    moduli = b[0].moduli
    if moduli[: len(q)] != q or len(moduli) == len(q) or any(other.moduli != moduli for other in b + a):
        raise _damaged("a key is not at all of the primes")
    return list(zip(b, a, strict=True))


def ciphertext_polynomials(ciphertext: Object, parameters: Parameters) -> tuple[Polynomial, ...]:
    if ciphertext["e"] != _CKKS_PACKED:
        raise InputError("it does not hold CKKS slots; encode with MakeCKKSPackedPlaintext")
    if (size := len(ciphertext["v"])) not in (2, 3):
        raise InputError(f"the ciphertext has {size} polynomials, not 2 or 3; relinearise it before saving")
    polys = [view(polynomial, parameters.degree) for polynomial in ciphertext["v"]]
    moduli = parameters.q[: max(0, len(parameters.q) - ciphertext["l"])]
    if not moduli or any(polynomial.moduli != moduli for polynomial in polys):
        raise _damaged("its limbs are not those of its level")
    if not (1 <= ciphertext["d"] <= len(moduli) and 1 <= ciphertext["s"] < math.inf):
        raise InputError("its scale does not fit its level, so it holds no message; use a greater depth")
    return tuple(Polynomial.of(polynomial.limbs, moduli) for polynomial in polys)


def _big(number: int) -> Object:
    words = max(1, -(-number.bit_length() // 64))
    return {"v": np.frombuffer(number.to_bytes(8 * words, "little"), "<u8"), "m": number.bit_length()}


def write_ciphertext(
    like: Object, polys: Sequence[Polynomial], scale: float, slots: int, *, as_json: bool
) -> bytes:
    """A rescaled ciphertext under the context and the key of the ciphertext `like`."""
    chain, moduli = like["cc"]["cc"]["elp"], polys[0].moduli
    basis = chain | {"cm": _big(math.prod(moduli)), "p": chain["p"][: len(moduli)]}

    def stored(polynomial: Polynomial) -> Object:
        limbs = [
            {"v": {"v": words, "m": prime["cm"]}, "f": _EVALUATION_FORM, "p": prime}
            for words, prime in zip(polynomial.limbs, basis["p"], strict=True)
        ]
        return {"v": limbs, "f": _EVALUATION_FORM, "p": basis}

    fields = {
        "v": list(map(stored, polys)),
        "sl": slots,
        "l": len(chain["p"]) - len(moduli),
        "d": 1,
        "s": scale,
    }
    return cereal.write(like | fields, layout.KINDS["ciphertext"], as_json=as_json)
