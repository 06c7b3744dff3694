"""One party's keys and evaluator: where a program on real data starts."""

import hashlib
import math
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.arguments import exact
from ..base.errors import InputError
from ..base.ranges import check_range
from .ckks import noise
from .ckks.ciphertext import Ciphertext
from .ckks.constants import RELIN, KeyPart, SwitchKey, as_slots
from .ckks.counting import DryRun, shape_of
from .ckks.encoding import Slots, decode, encode_wide
from .ckks.evaluator import Evaluator
from .ckks.guard import MAX_ROOM_BITS, check_scheme, room_bits
from .ckks.keys import PUBLIC_HALF, EvaluationKeys, Pair, SecretKey, encrypt_zero, uniform_half
from .ckks.params import Scheme
from .ckks.scale import Scale
from .ckks.software import Software
from .formats import storage
from .ring.bases import Moduli, scalars
from .ring.polynomial import Kernels, Polynomial
from .ring.sampling import Sampler, entropy

# Decryption first reads enough limbs for a message this many bits above its scale. A larger message would
# wrap around to anywhere in their range, so it reads them all unless the upper half of those bits is clear.
_HEADROOM_BITS = 64


class Context:
    """Keys, with encryption, decryption and an evaluator. Given the secret, evks are made on first use.

    Args:
        keys: A file from `save_secret_key` or `save_public_keys`. Without one, the secret is new.
        seed: Makes keys and encryptions reproducible. For tests only: without it, randomness comes
            from the operating system. With `keys`, an encryption's randomness depends on its message too.
        compact_keys: Whether the uniform half of each new key derives from a public seed. That halves the
            key files, and lets a chip's `key_generator` compute it. By default it does unless `seed` is
            given, whose keys stay those of earlier releases. Stored `keys` remain as they are.
        kernels, threads: As for `Ring`.
        of_limb, optimize: As for `Evaluator`.
    """

    @exact
    def __init__(
        self,
        scheme: Scheme,
        *,
        keys: Path | str | None = None,
        seed: int | None = None,
        kernels: Kernels = "numba",
        threads: int | None = None,
        of_limb: bool = True,
        optimize: bool = False,
        compact_keys: bool | None = None,
    ) -> None:
        self.scheme = scheme
        self.backend = Software(scheme, kernels=kernels, threads=threads)
        self.evaluator = Evaluator(scheme, self.backend, of_limb=of_limb, optimize=optimize)
        self._seed = seed
        self._encryptions = count()
        self._secret: SecretKey | None = None
        if keys is None:
            self._adopt_secret(entropy(seed), seed is None if compact_keys is None else compact_keys)
        else:
            self._load_keys(Path(keys))
            if compact_keys not in (None, bool(self.backend.keys.seed)):
                raise InputError(f"{keys} was made with compact_keys={not compact_keys}, which cannot change")
        self._keys_are_stored = keys is not None
        self.backend.fingerprint = hashlib.sha256(
            self._public[0].limbs[0].astype("<u8").tobytes()
        ).hexdigest()[:32]

    def _adopt_secret(self, randomness: bytes, compact: bool) -> None:
        self._secret = SecretKey(self.scheme, self.backend, randomness, compact=compact)
        self._public = self._secret.public_key()
        self.backend.keys = EvaluationKeys(self._secret)

    @property
    def has_secret(self) -> bool:
        return self._secret is not None

    @property
    def secret(self) -> SecretKey:
        if self._secret is None:
            raise InputError("this context holds only public keys, and that takes the secret key")
        return self._secret

    @exact
    def prepare(self, program: Callable[..., object], *operands: Ciphertext[Any]) -> None:
        """Generate the evks and encode the plaintexts that `program(evaluator, *operands)` will load."""
        dry, ev = DryRun(), self.evaluator
        program(
            Evaluator(self.scheme, dry, of_limb=ev.of_limb, optimize=ev.optimize), *map(shape_of, operands)
        )
        for constant, moduli in dry.loads:
            self.backend.load(constant, moduli)

    @exact
    def generate_keys(
        self,
        rotations: Sequence[int] = (),
        *,
        relinearization: bool = False,
        conjugation: bool = False,
        bootstrapping: bool = False,
    ) -> None:
        """Generate evks for every level, from a list such as `arkfhe compile` and `needed_keys` give.

        Args:
            rotations: Steps to the left among N/2 slots.
            bootstrapping: The keys of the ephemeral secret. Its other keys are listed on their own.
        """
        scheme, secret = self.scheme, self.secret
        keys = [self.evaluator.rotation_key(s, scheme.max_slots) for s in rotations if s % scheme.max_slots]
        if bootstrapping and scheme.bootstrap and scheme.bootstrap.lifted_steps:
            keys += [SwitchKey("from_ephemeral", key.element) for key in keys]
        keys += [RELIN] * relinearization + [SwitchKey("galois", 2 * scheme.degree - 1)] * conjugation
        keys += [SwitchKey("to_ephemeral"), SwitchKey("from_ephemeral")] * bootstrapping
        for key in dict.fromkeys(key.at(scheme, level) for key in keys for level in range(len(scheme.q))):
            for digit in range(len(key.digits(scheme))):
                for half, polynomial in enumerate(secret.switch_key(key, digit, key.moduli(scheme))):
                    self.backend.keys.put(KeyPart(key, digit, half), polynomial)

    # Encryption

    @exact
    def encrypt(
        self,
        values: ArrayLike,
        *,
        level: int | None = None,
        scale: Scale | None = None,
        symmetric: bool = False,
    ) -> Ciphertext[Polynomial]:
        """Encrypt a vector whose length is a power of two, by default at the top level's standard scale.

        It uses the public key or, if `symmetric`, the secret key.
        """
        ring, message = self.backend, as_slots(values)
        self.scheme.check_slots(len(message))
        level = self.scheme.max_level if level is None else level
        check_range("level", level, 0, self.scheme.max_level)
        moduli, scale = self.scheme.q[: level + 1], scale or self.scheme.scale_at(level)
        largest = float(np.abs(message).max())
        if scale.bits + math.log2(largest or 1) >= room_bits(moduli) - 1:
            raise InputError(
                f"a value of {largest:g} at scale {scale} does not fit level {level}; "
                "use a higher level, or a smaller value or scale"
            )
        if scale.bits >= MAX_ROOM_BITS:
            raise InputError(f"a scale of {scale} is too large for a double; use a smaller one")
        deviation = noise.encryption(self.scheme, symmetric=symmetric) * noise.power_of_two(-scale.bits)
        added = noise.Noise("encryption", level, deviation, len(message))
        self.evaluator.guard.resolution(scale, len(message), "encryption", largest)
        self.evaluator.guard.admit(added, f"use a larger scale than {scale}", largest)
        coefficients, shift = encode_wide(message, float(scale), ring.degree)
        randomness = self._randomness(coefficients.tobytes() + f"{shift} {level} {symmetric}".encode())
        sampler, label = Sampler(ring.degree, randomness), f"encryption {next(self._encryptions)}"
        if symmetric:
            b, a = encrypt_zero(ring, sampler, label, self.secret.at(moduli))
        else:
            b, a = self._public_zero(sampler, label, moduli)
        b = ring.mul(ring.embed(coefficients, moduli), scalars(1 << shift, moduli), b)
        return Ciphertext((b, a), scale, len(message), self.scheme, self.backend.fingerprint)

    def _randomness(self, plaintext: bytes) -> bytes:
        """Drawn anew each time, so that forked processes never repeat each other's.

        Stored keys may be real ones, and two contexts may open them with one seed. Two messages under one
        mask would give away their difference, so the mask then depends on the message, and on the secret.
        """
        if self._seed is None or not self._keys_are_stored:
            return entropy(self._seed)
        secret = self._secret.randomness if self._secret else b""
        return hashlib.sha256(entropy(self._seed) + secret + plaintext).digest()

    def _public_zero(self, sampler: Sampler, label: str, moduli: Moduli) -> Pair:
        """u·pk + e with one special prime, which is then divided out and takes most of the noise along."""
        ring, wide = self.backend, moduli + self.scheme.p[:1]
        u = ring.embed(sampler.ternary(f"{label}/u"), wide)
        b, a = (
            ring.mul(u, ring.select(half, wide), ring.embed(sampler.error(f"{label}/e{i}"), wide))
            for i, half in enumerate(self._public)
        )
        return self.evaluator.switcher.rescale(b), self.evaluator.switcher.rescale(a)

    @exact
    def decrypt(self, ciphertext: Ciphertext[Polynomial]) -> Slots:
        check_scheme(self.scheme, ciphertext)
        if ciphertext.fingerprint not in (None, self.backend.fingerprint):
            raise InputError("the ciphertext is under another secret key; use the context that encrypted it")
        moduli = ciphertext.moduli
        while math.log2(math.prod(moduli[:-1])) > max(0, ciphertext.scale.bits) + _HEADROOM_BITS:
            moduli = moduli[:-1]
        integers = self._phase(ciphertext, moduli)
        if moduli != ciphertext.moduli and np.abs(integers).max() > math.prod(moduli) >> _HEADROOM_BITS // 2:
            integers = self._phase(ciphertext, ciphertext.moduli)
        if np.abs(integers).max() >> MAX_ROOM_BITS:
            raise InputError(
                "the message has overflowed: it is too large for a double; scale the values down"
            )
        return decode(integers.astype(np.float64), float(ciphertext.scale), ciphertext.slots)

    def _phase(self, ciphertext: Ciphertext[Polynomial], moduli: Moduli) -> NDArray[np.object_]:
        """The centred coefficients of Σ c_i·s^i, modulo these of its primes."""
        ring, secret = self.backend, self.secret.at(moduli)
        total, *others = (ring.select(c, moduli) for c in reversed(ciphertext.polys))
        for c in others:
            total = ring.mul(total, secret, c)
        return ring.intt(total).integers()

    # Files

    @exact
    def save_secret_key(self, path: Path | str) -> None:
        """Write the 256 bits from which every key derives, for the owner only. It replaces no other key."""
        path, randomness = Path(path), self.secret.randomness.hex()
        if path.is_file():
            with storage.reading(path, ["secret key"], self.scheme) as (header, _):
                if (header["randomness"], storage.seed_of(header)) != (randomness, self.secret.seed):
                    raise InputError("another secret key exists there; move it or name another path")
        fields = {"randomness": randomness, **storage.seed_fields(self.secret.seed)}
        storage.write(path, "secret key", self.scheme, fields)

    @exact
    def save_public_keys(self, path: Path | str) -> None:
        """Write the public key and the evks generated so far; `prepare` generates those of a program."""
        keys = self.backend.keys
        halves = 1 if keys.seed else 2
        held = {part: polynomial for part, polynomial in keys.held().items() if part.half < halves}
        fields = {"parts": list(map(storage.part_fields, held)), **storage.seed_fields(keys.seed)}
        storage.write(
            Path(path), "public keys", self.scheme, fields, [*self._public[:halves], *held.values()]
        )

    def _load_keys(self, path: Path) -> None:
        with storage.reading(path, ["secret key", "public keys"], self.scheme) as (header, polys):
            ring, seed = self.backend, storage.seed_of(header)
            if "randomness" in header:
                self._adopt_secret(bytes.fromhex(header["randomness"]), seed is not None)
                return
            ring.keys.seed = seed
            if seed:
                polys.insert(1, uniform_half(ring, seed, PUBLIC_HALF, polys[0].moduli))
            self._public = polys[0], polys[1]
            if {half.moduli for half in self._public} != {self.scheme.q + self.scheme.p[:1]}:
                raise InputError("the header is damaged")
            for part, polynomial in zip(storage.key_parts(header), polys[2:], strict=True):
                ring.keys.put(part, polynomial)
                if seed:
                    other = KeyPart(part.key, part.digit, 1)
                    ring.keys.put(other, uniform_half(ring, seed, other, polynomial.moduli))

    @exact
    def save(self, path: Path | str, ciphertext: Ciphertext[Polynomial]) -> None:
        """Write a ciphertext, with the scheme and the secret that are its own."""
        scheme = ciphertext.scheme or self.scheme
        check_scheme(scheme, ciphertext)
        fields = storage.ciphertext_fields(ciphertext, self.backend.fingerprint)
        storage.write(Path(path), "ciphertext", scheme, fields, ciphertext.polys)

    @exact
    def load(self, path: Path | str) -> Ciphertext[Polynomial]:
        """Read a ciphertext. One that is damaged, or under another scheme or secret, is refused."""
        with storage.reading(Path(path), ["ciphertext"], self.scheme) as (header, polys):
            if header["key"] != self.backend.fingerprint:
                raise InputError("it was encrypted under another secret key")
            self.scheme.check_slots(header["slots"])
            scale = storage.scale_of(header)
            if len(polys) not in (2, 3) or {c.moduli for c in polys} != {
                self.scheme.q[: len(polys[0].moduli)]
            }:
                raise InputError("its polynomials are not those of a ciphertext")
            return Ciphertext(tuple(polys), scale, header["slots"], self.scheme, header["key"])
