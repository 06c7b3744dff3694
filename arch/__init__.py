"""The machine as data: configuration, instruction set, latencies and constant tables.

Its public names are those of `__all__`; docs/python.md describes them. What comes from `golden` is passed on
for the layers that may not import it.
"""

from ..golden.errors import InputError as InputError
from ..golden.errors import ToolError as ToolError
from ..golden.files import atomic_output as atomic_output
from ..golden.files import check_replaceable as check_replaceable
from ..golden.host import Progress as Progress
from ..golden.host import available_threads as available_threads
from ..golden.host import quiet as quiet
from .binary import Binary
from .config import Config, derive
from .config_file import load_config
from .machine import Machine
from .presets import preset
from .sizing import machine_for
from .tables import BroadcastTables, barrett_reciprocal, lift_offset, montgomery_form, nttu_table

__all__ = [
    "Binary",
    "BroadcastTables",
    "Config",
    "Machine",
    "barrett_reciprocal",
    "derive",
    "lift_offset",
    "load_config",
    "machine_for",
    "montgomery_form",
    "nttu_table",
    "preset",
]
