"""Amaranth RTL and its emission as Verilog.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from .export import generate

__all__ = ["generate"]
