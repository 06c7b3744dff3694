"""Rewrite the parts of the manual that derive from the code. A test fails while one is out of date."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from arkfhe.arch import encoding, latency, registers
from arkfhe.arch.configs.presets import NAMES, preset
from arkfhe.cli.main import main

DOCS = Path(__file__).resolve().parents[1] / "docs"


def latency_table() -> str:
    units = {
        "NTTU": latency.nttu,
        "BConvU": lambda machine: latency.bconvu(machine, inputs=1),
        "AutoU": latency.autou,
        "MADU": latency.madu,
        "NoC": latency.noc,
        "Key generator": lambda machine: latency.generator(machine) if machine.key_generator else "",
    }
    rows = [["Latency", *units], ["---"] * (1 + len(units))]
    rows += [[f"`{name}`", *(str(of(preset(name).machine)) for of in units.values())] for name in NAMES]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def with_real_report(page: str) -> str:
    """Each block of text on the page becomes the next paragraph of the report on the page's program."""
    (source,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as printed:
        (path := Path(folder, "square.py")).write_text(source)
        assert main(["model", str(path), "--preset", "small"]) == 0
    first, *rest = re.split(r"```text\n.*?```", page, flags=re.DOTALL)
    paragraphs = printed.getvalue().strip().split("\n\n")
    return first + "".join(f"```text\n{new}\n```{text}" for new, text in zip(paragraphs, rest, strict=True))


def current_pages() -> dict[Path, str]:
    """A table is found by the first cell of its heading."""
    tables = {
        "instruction-set.md": [encoding.manual_table(preset("ark").machine), registers.manual_table()],
        "units.md": [latency_table()],
    }
    pages = {DOCS / "report.md": with_real_report((DOCS / "report.md").read_text())}
    for name, current in tables.items():
        text = (DOCS / name).read_text()
        for table in current:
            first_cell = re.escape(table[: table.index(" |")])
            (old,) = re.findall(rf"^{first_cell} \|.*(?:\n\|.*)*", text, re.MULTILINE)
            text = text.replace(old, table)
        pages[DOCS / name] = text
    return pages


if __name__ == "__main__":
    for path, text in current_pages().items():
        path.write_text(text)
