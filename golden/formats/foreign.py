"""Telling whose a file is by its content, and the checks that every reader of another library's makes."""

import json
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from ...base.errors import InputError
from ..ring.bases import Moduli
from ..ring.reference import Limb

Library = Literal["arkfhe", "OpenFHE", "SEAL"]

MAX_FILE_BYTES = 8 << 30
TRUNCATED = "the file is truncated; copy it again"
SECRET_KEY = "it is a secret key, which a server must never see; give only parameters and evaluation keys"

_STARTS: dict[bytes, Library] = {b"arkfhe ": "arkfhe", b"\x5e\xa1\x10": "SEAL", b"\x01": "OpenFHE"}


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Whatever is refused inside is said of `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory; save only the keys that are needed") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def library_of(path: Path) -> Library:
    """From the file's first bytes. One that is too large to read is refused."""
    with about(path):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is not a plain file; name one")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB; save fewer keys to a file")
        with path.open("rb") as stream:
            head = stream.read(256)
        for start, library in _STARTS.items():
            if head.startswith(start):
                return library
        text = "".join(head.decode(json.detect_encoding(head), errors="replace").split())
        if text.startswith('{"value0"'):
            return "OpenFHE"
        if any(start.startswith(head) for start in _STARTS) or '{"value0"'.startswith(text):
            raise InputError(TRUNCATED)
        raise InputError("it is not a file of keys or a ciphertext from arkfhe, OpenFHE or SEAL")


def check_words(limbs: Iterable[Limb], moduli: Moduli) -> None:
    for limb, q in zip(limbs, moduli, strict=True):
        if limb.max() >= q:
            raise InputError(f"the file is damaged: the word {limb.max()} is not below its modulus {q}")


def misplaced(kind: str) -> InputError:
    """A ciphertext among the keys, or anything else as an input."""
    if kind == "ciphertext":
        return InputError("it is a ciphertext, not a key; give it as --input NAME=FILE")
    return InputError(f"it holds {'a ' * (kind[-1] != 's')}{kind}, not a ciphertext; give it as --keys")
