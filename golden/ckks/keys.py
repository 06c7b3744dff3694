"""The secret key, and the public and evaluation keys that derive from it."""

import math

from ...base.errors import InputError
from ..ring.bases import Moduli, scalars
from ..ring.expansion import SEED_BYTES, stream_of
from ..ring.polynomial import Polynomial, Ring
from ..ring.reference import Limb
from ..ring.sampling import Sampler
from .constants import KeyPart, SwitchKey
from .params import Scheme

Pair = tuple[Polynomial, Polynomial]


PUBLIC_HALF = "public.a"
"""Names the stream of the public key's uniform half. That of an evk goes by its `KeyPart`."""


def uniform_half(ring: Ring, seed: bytes, name: KeyPart | str, moduli: Moduli) -> Polynomial:
    """The a of a compact key. Every key, digit and prime has a stream of its own."""
    return ring.expand(seed, stream_of(name), moduli)


def encrypt_zero(
    ring: Ring, sampler: Sampler, label: str, secret: Polynomial, a: Polynomial | None = None
) -> Pair:
    """(e - a·secret, a). One label gives the same limbs whichever primes are asked for."""
    a = a or ring.build(secret.moduli, lambda _, q: sampler.uniform(f"{label}/a", q))
    return ring.sub(ring.embed(sampler.error(f"{label}/e"), secret.moduli), ring.mul(a, secret)), a


class SecretKey:
    """A ternary secret s. It and every key under it are functions of `randomness` and `compact` alone.

    Attributes:
        seed: For compact keys, the public source of their uniform halves. Like the secret and each error, it
            is SHAKE-256's output under a label of its own, and so says nothing of them.
    """

    def __init__(self, scheme: Scheme, ring: Ring, randomness: bytes, *, compact: bool = False) -> None:
        self.scheme = scheme
        self.randomness = randomness
        self._ring = ring
        self._sampler = Sampler(scheme.degree, randomness)
        self.seed = self._sampler.raw("public seed", SEED_BYTES) if compact else None
        self.coefficients = self._sampler.ternary("secret", scheme.secret_weight)
        self._evaluated = ring.embed(self.coefficients, scheme.q + scheme.p)

    def at(self, moduli: Moduli) -> Polynomial:
        """s in evaluation form."""
        return self._ring.select(self._evaluated, moduli)

    def _ephemeral(self, moduli: Moduli) -> Polynomial:
        plan = self.scheme.bootstrap
        if plan is None or not plan.ephemeral_weight:
            raise InputError("this scheme has no ephemeral secret")
        return self._ring.embed(self._sampler.ternary("ephemeral", plan.ephemeral_weight), moduli)

    def _zero(self, label: str, name: KeyPart | str, secret: Polynomial) -> Pair:
        if self.seed is None:
            return encrypt_zero(self._ring, self._sampler, label, secret)
        # With the error of the key that is not compact, the difference of the two would give s away.
        a = uniform_half(self._ring, self.seed, name, secret.moduli)
        return encrypt_zero(self._ring, self._sampler, f"compact {label}", secret, a)

    def public_key(self) -> Pair:
        """An encryption of zero at q and the first special prime."""
        return self._zero("public", PUBLIC_HALF, self.at(self.scheme.q + self.scheme.p[:1]))

    def switch_key(self, key: SwitchKey, digit: int, moduli: Moduli) -> Pair:
        """(b, a) of one digit of an evk, at some of its primes."""
        ring, scheme = self._ring, self.scheme
        if not set(moduli) <= set(key.moduli(scheme)):
            raise InputError(f"the key {key} does not exist at all of the primes {moduli}")
        old = new = self.at(moduli)
        match key.kind:
            case "relin":
                old = ring.mul(new, new)
            case "galois":
                old = ring.automorphism(new, key.element)
            case "to_ephemeral":
                new = self._ephemeral(moduli)
            case "from_ephemeral":
                old = ring.automorphism(self._ephemeral(moduli), key.element)
        b, a = self._zero(f"{key}/{digit}", KeyPart(key, digit, 1), new)
        own, special = key.digits(scheme)[digit], scalars(math.prod(key.special(scheme)), moduli)
        gadget = tuple(k if q in own else 0 for k, q in zip(special, moduli, strict=True))
        return ring.mul(old, gadget, b), a


class EvaluationKeys:
    """The evks at hand, limb by limb. Given the secret key, it generates the limbs that are asked for.

    So a key that is used only at low levels takes only the time and memory of those levels.

    Attributes:
        seed: That of compact keys.
    """

    def __init__(self, secret: SecretKey | None = None) -> None:
        self._secret, self.seed = secret, secret.seed if secret else None
        self._limbs: dict[KeyPart, dict[int, Limb]] = {}

    def put(self, part: KeyPart, polynomial: Polynomial) -> None:
        self._limbs.setdefault(part, {}).update(zip(polynomial.moduli, polynomial.limbs, strict=True))

    def get(self, part: KeyPart, moduli: Moduli) -> Polynomial:
        if missing := tuple(q for q in moduli if q not in self._limbs.get(part, ())):
            if self._secret is None:
                raise InputError(
                    f"the key for {part.key.purpose} is missing at this level; where the secret key is, "
                    "call prepare with this program, and then save_public_keys again"
                )
            for half, polynomial in enumerate(self._secret.switch_key(part.key, part.digit, missing)):
                self.put(KeyPart(part.key, part.digit, half), polynomial)
        return Polynomial(moduli, tuple(self._limbs[part][q] for q in moduli))

    def held(self) -> dict[KeyPart, Polynomial]:
        """Everything generated or put so far."""
        return {part: self.get(part, tuple(limbs)) for part, limbs in self._limbs.items()}
