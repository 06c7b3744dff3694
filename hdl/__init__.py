"""Amaranth RTL and its emission as Verilog.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from .export.components import component
from .export.folder import generate

__all__ = ["component", "generate"]
