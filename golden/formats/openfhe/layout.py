"""The classes of OpenFHE 1.6 as cereal stores them, under the names that the JSON form shows."""

from typing import Any

from ....base.errors import InputError
from ...ckks.params import MAX_LIMBS, MAX_LOG_DEGREE
from ..foreign import TRUNCATED
from . import cereal
from .cereal import DOUBLE, FLAG, FLOAT, TEXT, U32, U64, WORDS, Layout, Many, Pointer, Record, mapping

_MOST_PRIMES = 2 * MAX_LIMBS
_MOST_TAGS = 256


def _all(kind: str, names: str) -> dict[str, Layout]:
    return dict.fromkeys(names.split(), kind)


def _ring(integer: Record) -> Record:
    """The order 2N, the degree N, the modulus, its root, and two numbers that other rings use."""
    return Record(_all(U32, "co rd") | dict.fromkeys(("cm", "ru", "bm", "br"), integer))


_NATIVE = Record({"v": U64})
_BIG = Record({"v": WORDS, "m": U32})
_PRIME = Pointer(Record({}, _ring(_NATIVE)), repeats=True)
_BASIS = Pointer(Record({"p": Many(_PRIME, _MOST_PRIMES)}, _ring(_BIG)), repeats=True)
_LIMB = Record({"v": Pointer(Record({"v": WORDS, "m": _NATIVE}), shared=False), "f": U32, "p": _PRIME})
_POLYNOMIAL = Record({"v": Many(_LIMB, _MOST_PRIMES), "f": U32, "p": _BASIS})

_ENCODING = Record({"m": U64, "ru": _NATIVE, "bm": _NATIVE, "bru": _NATIVE, "g": U32, "bs": U32})
_RLWE = Record(
    _all(FLOAT, "dp am")
    | {"ns": U64, "rw": U32, "nest": DOUBLE}
    | _all(U32, "muld addc kswc phops md mo pmo mmo exm dnm slv")
    | _all(DOUBLE, "fdp ss aq")
    | {"tp": U32},
    Record({"elp": _BASIS, "enp": Pointer(_ENCODING, repeats=True)}),
)
_PARAMETERS = Record({}, Record(_all(U32, "ks rs encs muls dnum ab eb ccl cd rws cdt"), _RLWE))

# What enabling the feature FHE adds. It is only carried from the inputs to the outputs.
_PRECOMPUTED = Record(
    _all(U32, "dim1_Enc dim1_Dec slots lEnc lDec") | {"BTSlotsEncoding": FLAG}, version=None
)
_BOOTSTRAPPING = Record(
    {"paramMap": mapping(U32, Pointer(_PRECOMPUTED), MAX_LOG_DEGREE + 1), "corFactor": U32},
    Record({}, Record({}, version=None), version=None),
    version=None,
)
_FEATURES = Record(
    {
        "fhe": Pointer(_BOOTSTRAPPING, "lbcrypto::FHECKKSRNS", repeats=True, optional=True),
        "schswitch": Pointer(None, optional=True),
        "enabled": U32,
    }
)
_CONTEXT = Pointer(
    Record(
        {
            "cc": Pointer(_PARAMETERS, "lbcrypto::CryptoParametersCKKSRNS", repeats=True),
            "kt": Pointer(Record({}, Record({}, _FEATURES)), "lbcrypto::SchemeCKKSRNS", repeats=True),
            "si": U32,
        },
        version=1,
    ),
    repeats=True,
)

_TAGGED = Record({"cc": _CONTEXT, "kt": TEXT})
_KEY = Record({}, _TAGGED)
_EVK = Pointer(
    Record(dict.fromkeys(("ak", "bk"), Many(_POLYNOMIAL, MAX_LIMBS)), Record({}, _KEY)),
    "lbcrypto::EvalKeyRelinImpl<lbcrypto::DCRTPoly>",
)
_METADATA = Pointer(mapping(TEXT, Pointer(None), 1), typed=False)
_CIPHERTEXT = Record(
    {"v": Many(_POLYNOMIAL, 16)}
    | _all(U32, "sl l t d")
    | {"s": DOUBLE, "si": _NATIVE, "e": U32, "m": _METADATA},
    _TAGGED,
    version=1,
)

KINDS: dict[str, Layout] = {
    "parameters": _CONTEXT,
    "ciphertext": Pointer(_CIPHERTEXT),
    "secret key": Pointer(Record({"s": _POLYNOMIAL}, _KEY)),
    "public key": Pointer(Record({"h": Many(_POLYNOMIAL, 2)}, _KEY)),
    "relinearisation keys": mapping(TEXT, Many(_EVK, 16), _MOST_TAGS),
    "rotation keys": mapping(TEXT, Pointer(mapping(U32, _EVK, 1 << MAX_LOG_DEGREE), typed=False), _MOST_TAGS),
}


def _explain(error: cereal.Mismatch) -> InputError:
    if isinstance(error, cereal.Truncated):
        return InputError(TRUNCATED)
    if isinstance(error, cereal.OtherClass):
        for scheme in ("BFV", "BGV"):
            if scheme in error.name:
                return InputError(f"it is for the scheme {scheme}, and the chip computes CKKS; use that")
        if "SWITCH" in error.name:
            return InputError("its context has the feature SCHEMESWITCH; save it without")
        if "Metadata" in error.name:
            return InputError("the ciphertext carries metadata; save it without")
    return InputError(
        f"it is damaged, or from a release of OpenFHE whose layout is not known ({error}); "
        "save it again with release 1.5 or 1.6"
    )


def parse(data: bytes) -> tuple[str, Any]:
    """Which of `KINDS` a file is, and its value. A file does not say, but only one layout gets far in it."""
    errors: list[cereal.Mismatch] = []
    try:
        archive = data if data.startswith(cereal.LITTLE_ENDIAN) else cereal.parse_json(data)
    except cereal.Mismatch as error:
        raise _explain(error) from error
    for kind, layout in KINDS.items():
        try:
            return kind, cereal.read(archive, layout)
        except cereal.Mismatch as error:
            errors.append(error)
    raise _explain(max(errors, key=lambda error: (isinstance(error, cereal.Truncated), error.steps)))
