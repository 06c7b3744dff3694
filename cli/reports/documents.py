"""Tables as CSV, in which a user's text stays text."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...base.files import atomic_output

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_text(path: Path, magic: bytes, text: str) -> None:
    with atomic_output(path, magic) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def write_csv(path: Path, magic: bytes, records: Sequence[Mapping[str, object]]) -> None:
    """A line for each record, under the keys of the first. None becomes an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows([records[0], *(map(_cell, record.values()) for record in records)])
    write_text(path, magic, text.getvalue())
