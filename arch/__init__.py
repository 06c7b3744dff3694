"""The machine as data: configuration, instruction set, latencies and constant tables.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from .binary import Binary
from .configs.config import Config, derive
from .configs.config_file import load_config
from .configs.presets import preset
from .configs.sizing import machine_for
from .machine import Machine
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
