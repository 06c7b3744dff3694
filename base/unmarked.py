"""Writing outputs whose format has no room for a mark of ours, and still replacing only earlier ones.

The cache remembers the digest of each. Once it is deleted, an earlier output counts as the user's own file.
"""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from .cache import cache_root
from .errors import InputError
from .files import atomic_output, check_replaceable


def _record(digest: str) -> Path:
    return cache_root() / "outputs" / digest


def check_unmarked(path: Path) -> None:
    """Refuse a `path` that exists and is not, byte for byte, something that `write_unmarked` wrote."""
    check_replaceable(path, b"")
    try:
        if not next(folder for folder in path.absolute().parents if folder.exists()).is_dir():
            raise InputError(f"cannot write {path}: a file is where its folder would be; name another path")
        if not path.exists():
            return
        with path.open("rb") as stream:
            if _record(hashlib.file_digest(stream, "sha256").hexdigest()).exists():
                return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    raise InputError(f"{path} exists and is not an earlier output; move it or name another path")


def write_unmarked(files: Mapping[Path, Iterable[bytes]]) -> None:
    """Write each file from its pieces. None is replaced until all are complete."""
    for path in files:
        check_unmarked(path)
    with ExitStack() as stack:
        for path, pieces in files.items():
            stream, digest = stack.enter_context(atomic_output(path, b"")), hashlib.sha256()
            for piece in pieces:
                digest.update(piece)
                stream.write(piece)
            stream.flush()
            with suppress(OSError):  # Without a cache the output is as good, but cannot be replaced.
                record = _record(digest.hexdigest())
                record.parent.mkdir(parents=True, exist_ok=True)
                record.touch()
