"""The comment above each module of the exported Verilog: its docstring, its parameters and its ports."""

import inspect
import re
import sys
import unicodedata
from dataclasses import fields

from amaranth.lib.wiring import In

from ..module import Module, port_bits
from ..unit import Unit

# Some tools take nothing but ASCII, even in a comment.
_SPELLINGS = {"·": "*", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "²": "^2", "⁻¹": "^-1", "₂": "2"}
_SPELLINGS |= {"Σ": "sum", "ω": "w", "⌊": "floor(", "⌋": ")", "⌈": "ceil(", "⌉": ")", "→": "->", "↦": "->"}


def _ascii(text: str) -> str:
    for symbol, spelling in _SPELLINGS.items():
        text = text.replace(symbol, spelling)
    return unicodedata.normalize("NFKD", text).encode("ascii", "namereplace").decode()


def _docstring(module: Module) -> str:
    """With the value in place of each constant that it names, since a reader of the Verilog has no source."""
    # A dataclass without a docstring is given its signature as one. It then goes by its base's.
    kind = next(
        kind for kind in type(module).__mro__ if not (kind.__doc__ or "").startswith(f"{kind.__name__}(")
    )
    scope = vars(sys.modules[kind.__module__]) | vars(kind)

    def value_of(match: re.Match[str]) -> str:
        first, *others = match[1].split(".")
        value = scope.get(first)
        for name in others:
            value = getattr(value, name, None)
        return str(value) if type(value) is int else match[0]

    return re.sub(r"`((?:\w+\.)?[A-Z_]+)`", value_of, inspect.cleandoc(kind.__doc__ or ""))


def contract(module: Module) -> str:
    """Lines of Verilog comment."""
    values = {field.name: getattr(module, field.name) for field in fields(module)}
    if machine := values.pop("machine", None):
        values = {name: getattr(machine, name) for name in ("lanes", "word_bits", "log_degree")} | values
    lines = [*_docstring(module).splitlines(), ""]
    if given := [f"{name} = {value}" for name, value in values.items() if value is not None]:
        lines.append(f"Built for {', '.join(given)}.")
    if (latency := getattr(module, "latency", None)) is not None:
        lines.append(f"Latency in cycles{', for the shortest job' * isinstance(module, Unit)}: {latency}.")
    if "is a history" in " ".join(lines):
        lines.append("Word k of a history belongs to the operands that entered k cycles ago.")
    lines.append("Besides clk and the synchronous, active-high rst, the ports and their bits are:")
    longest = max(map(len, module.members))
    for port, member in module.members.items():
        lines.append(f"  {'in ' if member.flow == In else 'out'} {port:{longest}} {port_bits(member)}")
    return _ascii("".join(f"// {line}".rstrip() + "\n" for line in lines))
