"""HE programs, and the session that they are written against.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from .program import Program, load_program
from .session import Options, Session

__all__ = ["Options", "Program", "Session", "load_program"]
