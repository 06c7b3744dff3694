"""What a command hands back, and the pieces that its text is made of."""

import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...arch.configs.config import Config


@dataclass(frozen=True)
class Report:
    """`data` is printed under --json, `text` otherwise. `ok` is false when a check failed."""

    data: dict[str, Any]
    text: str
    ok: bool = True
    warnings: Sequence[str] = ()

    def with_warnings(self, others: Sequence[str]) -> "Report":
        """The report with its own warnings and these written into its data and its text."""
        warnings = list(dict.fromkeys([*self.warnings, *others]))
        text = "\n".join([self.text, *(f"WARNING: {warning}" for warning in warnings)])
        return Report(self.data | {"warnings": warnings} if warnings else self.data, text, self.ok)

    def about(self, config: Config) -> "Report":
        """The report with the configuration's name and security verdict, unless it has a verdict."""
        if "security" in self.data:
            return self
        security = config.scheme.security
        data = {"config": config.name, **self.data, "secure": security.secure, "security": str(security)}
        return replace(self, data=data, text=f"{self.text}\n{security}")


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def note_lines(notes: Mapping[str, object]) -> list[str]:
    return [
        f"  {name.replace('_', ' ')}: {format(note, '.4g' if isinstance(note, float) else '')}"
        for name, note in notes.items()
    ]


def table(header: Sequence[str], rows: Sequence[Sequence[object]], text: Collection[int] = (0,)) -> str:
    """Aligned columns: those whose indices are in `text` to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{'<' if i in text else '>'}{widths[i]}}" for i, cell in enumerate(row)).rstrip()
        for row in cells
    )
