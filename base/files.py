"""Reading text however it was saved, and writing outputs so that nothing is lost."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def check_replaceable(path: Path, magic: bytes) -> None:
    """Refuse a `path` that exists and is not an earlier output, which would start with `magic`."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as existing:
                if existing.read(len(magic)) == magic:
                    return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    raise InputError(f"{path} exists and is not an earlier output; move it or name another path")


@contextmanager
def atomic_output(path: Path, magic: bytes, *, private: bool = False) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once it is complete. It must start with `magic`.

    A `private` file is its owner's alone from the moment that it exists.
    """
    check_replaceable(path, magic)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.unlink(missing_ok=True)  # One that a killed run left would keep its permissions.
            mode = 0o600 if private else 0o666
            with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
                yield stream
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def read_text(path: Path, limit: int) -> str:
    """A file of at most `limit` bytes in UTF-8, UTF-16 or UTF-32, with its line ends as newlines."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 10} KiB")
    try:
        # The rule for JSON, a byte-order mark or else the zero bytes of the first letters, suits any text.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save the file as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
