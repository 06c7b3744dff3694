"""A dictionary whose keys count by identity, and which does not keep them alive."""

import weakref
from typing import Any, Generic, TypeVar

Entry = TypeVar("Entry")


class ByIdentity(Generic[Entry]):
    def __init__(self) -> None:
        self._entries: dict[int, tuple[weakref.ref[Any], Entry]] = {}

    def __contains__(self, key: object) -> bool:
        return id(key) in self._entries

    def __getitem__(self, key: object) -> Entry:
        return self._entries[id(key)][1]

    def __setitem__(self, key: object, entry: Entry) -> None:
        entries, number = self._entries, id(key)
        entries[number] = weakref.ref(key, lambda _: entries.pop(number, None)), entry
