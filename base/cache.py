"""A cache of build products, keyed by everything that goes into them."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from .errors import ToolError


def cache_root() -> Path:
    return Path(os.environ.get("ARKFHE_CACHE") or user_cache_path("arkfhe")).resolve()


def cached_build(kind: str, inputs: Iterable[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` filled for these `inputs`, calling it only if there is none yet.

    Concurrent runs take turns. A folder counts once it is stamped, so a killed build starts again.
    """
    digest = hashlib.sha256()
    for text in inputs:
        digest.update(hashlib.sha256(text.encode()).digest())
    folder = cache_root() / kind / digest.hexdigest()[:20]
    stamp = folder / "complete"
    if stamp.exists():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not stamp.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(folder)
                stamp.touch()
    except OSError as error:
        raise ToolError(
            f"cannot build in {folder.parent}: {error.strerror}; set ARKFHE_CACHE to a writable folder"
        ) from error
    return folder


@cache
def source_digest(*patterns: str) -> str:
    """A hash of the package's own files that match the glob `patterns`."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for pattern in patterns:
        if not (paths := sorted(root.glob(pattern))):
            raise FileNotFoundError(f"no source file matches {pattern}")
        for path in paths:
            digest.update(path.read_bytes())
    return digest.hexdigest()
