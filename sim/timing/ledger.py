"""Amounts of work, to be shared out among phases."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..hazards.claims import Integers


class Ledger:
    """For each key, records of an instruction's index, a first and a last cycle, and an amount."""

    def __init__(self) -> None:
        self._records: dict[Hashable, Sequence[Integers]] = {}

    def enter(self, key: Hashable, indices: Any, starts: Any, stops: Any, amounts: Any) -> None:
        """All of one key's records. A number stands for an array of it."""
        self._records[key] = np.broadcast_arrays(indices, starts, stops, amounts)

    def by_instruction(self, labels: Integers, counters: Sequence[Counter[Any]]) -> None:
        """Add each amount to the counter that its instruction's label names."""
        for key, (indices, _, _, amounts) in self._records.items():
            sums = np.zeros(len(counters), np.int64)
            np.add.at(sums, labels[indices], amounts.astype(np.int64))
            for label in np.flatnonzero(sums).tolist():
                counters[label][key] += int(sums[label])

    def by_time(self, edges: Integers, labels: Integers, counters: Sequence[Counter[Any]]) -> None:
        """Spread each amount over its cycles. Those from edges[i] to edges[i + 1] go to labels[i]."""
        turns = np.flatnonzero(np.diff(labels, prepend=-1))
        edges, labels = np.append(edges[turns], edges[-1]), labels[turns]
        for key, (_, starts, stops, amounts) in self._records.items():
            rates, times = amounts / (stops - starts), np.concatenate((starts, stops))
            order = np.argsort(times)
            times, slopes = times[order], np.cumsum(np.concatenate((rates, -rates))[order])
            so_far = np.concatenate(([0], np.cumsum(slopes[:-1] * np.diff(times))))
            sums = np.bincount(labels, np.diff(np.interp(edges, times, so_far)), len(counters)).round()
            for label in np.flatnonzero(sums).tolist():
                counters[label][key] += int(sums[label])
