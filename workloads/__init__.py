"""The built-in HE programs.

Its public names are those of `__all__`; docs/python.md describes them. Those that a program is written
against come from `frontend`.
"""

from ..frontend.program import Program
from ..frontend.session import Options, Session
from .catalogue import load_program

__all__ = ["Options", "Program", "Session", "load_program"]
