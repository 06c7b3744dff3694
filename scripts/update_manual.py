"""Rewrite the tables of the manual that derive from `arch/`. A test fails while one is out of date."""

import re
from pathlib import Path

from arkfhe.arch import encoding, latency, registers
from arkfhe.arch.configs.presets import NAMES, preset

DOCS = Path(__file__).resolve().parents[1] / "docs"


def latency_table() -> str:
    units = {
        "NTTU": latency.nttu,
        "BConvU": lambda machine: latency.bconvu(machine, inputs=1),
        "AutoU": latency.autou,
        "MADU": latency.madu,
        "NoC": latency.noc,
    }
    rows = [["Latency", *units], ["---"] * (1 + len(units))]
    rows += [[f"`{name}`", *(str(of(preset(name).machine)) for of in units.values())] for name in NAMES]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def current_pages() -> dict[Path, str]:
    """A table is found by the first cell of its heading."""
    tables = {
        "instruction-set.md": [encoding.manual_table(preset("ark").machine), registers.manual_table()],
        "units.md": [latency_table()],
    }
    pages = {}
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
