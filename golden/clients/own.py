"""A client that uses `Context`. Only such a one can have a server bootstrap, or encrypt inputs for it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...base.errors import InputError
from ..ckks.ciphertext import Ciphertext
from ..ckks.params import Scheme
from ..ckks.software import Software
from ..context import Context
from ..formats import storage
from ..formats.foreign import about, misplaced
from ..ring.polynomial import Polynomial
from .base import Client


class OwnClient(Client):
    """With a secret key among its files, every evk is at hand and the outputs can be decrypted."""

    library = "arkfhe"
    context: Context

    def __init__(self, keys: Sequence[Path], inputs: Mapping[str, Path], presumed: Scheme) -> None:
        if not keys:
            raise InputError("a ciphertext needs its keys; give the file of save_public_keys as --keys")
        kinds = {path: storage.kind_of(path) for path in (*keys, *inputs.values())}
        for path, is_input in (*((path, False) for path in keys), *((p, True) for p in inputs.values())):
            with about(path):
                if (kinds[path] == "ciphertext") != is_input:
                    raise misplaced(kinds[path])
        first, *others = sorted(keys, key=lambda path: kinds[path] != "secret key")
        self.scheme = storage.scheme_of(first, presumed)
        self.context = Context(self.scheme, keys=first)  # pyright: ignore[reportIncompatibleVariableOverride]
        for path in others:
            more = Context(self.scheme, keys=path).backend
            if more.fingerprint != self.backend.fingerprint:
                raise InputError(f"{path} and {first} are of different secret keys; give the files of one")
            for part, polynomial in more.keys.held().items():
                self.backend.keys.put(part, polynomial)
        self.inputs = {name: self.context.load(path) for name, path in inputs.items()}
        levels = {prime: level for level, prime in enumerate(self.scheme.q)}
        reach = {
            part.key: max((levels.get(prime, -1) for prime in polynomial.moduli), default=-1)
            for part, polynomial in self.backend.keys.held().items()
            if part.digit == part.half == 0
        }
        self.reach = None if kinds[first] == "secret key" else reach

    @property
    def backend(self) -> Software:
        return self.context.backend

    def encode(self, a: Ciphertext[Polynomial]) -> bytes:
        fields = storage.ciphertext_fields(a, self.backend.fingerprint)
        return b"".join(storage.pieces("ciphertext", self.scheme, fields, a.polys))
