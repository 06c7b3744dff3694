"""Modules that are synthesized in place of others: narrower ones, and ones that more machines share."""

from dataclasses import fields, replace

from ...arch.machine import PORT_SETTINGS, Machine
from ...hdl.autou import Autou
from ...hdl.bconvu.unit import Bconvu
from ...hdl.cluster.banks import Banks
from ...hdl.keygen import Keygen
from ...hdl.madu import Madu
from ...hdl.module import Module, slice_width
from ...hdl.noc import Noc
from ...hdl.nttu.unit import Nttu
from ...hdl.unit import Unit

_WIDEST_MEMORY = 256

_MEMORIES = ("scratchpad_limbs", "rf_eval_limbs", "rf_coeff_limbs", "rf_noc_limbs")
_OFF_CHIP = ("hbm_bytes_per_cycle", "hbm_latency", "packed_words")
_AROUND_THE_UNITS = (*_MEMORIES, *PORT_SETTINGS.values(), *_OFF_CHIP, "of_twist", "madus", "key_generator")
_ARRAY, _DISTRIBUTION = ("macs_per_lane", "base_table_entries"), ("clusters", "limb_wise")
_UNREAD: dict[type[Module], tuple[str, ...]] = {
    **dict.fromkeys((Nttu, Madu, Keygen), (*_AROUND_THE_UNITS, *_ARRAY, *_DISTRIBUTION, "short_plaintexts")),
    Autou: (*_AROUND_THE_UNITS, *_ARRAY, *_DISTRIBUTION),
    Bconvu: (*_AROUND_THE_UNITS, *_DISTRIBUTION, "short_plaintexts"),
    Noc: (*_AROUND_THE_UNITS, *_ARRAY, "short_plaintexts"),
}
"""The fields of the machine that a unit's Verilog does not depend on."""


def stand_in(module: Module) -> tuple[Module, int]:
    """A module, and how many of it side by side do the work of `module`."""
    if isinstance(module, Banks):
        # No macro is as wide as a vector. Each slice of a memory gets its own copy of the address decoding.
        width = slice_width(module.width, _WIDEST_MEMORY)
        return replace(module, width=width), module.width // width
    if isinstance(module, Unit) and type(module) in _UNREAD:
        # A sweep then emits each unit once, and not once for every size of the scratchpad.
        plain = {field.name: field.default for field in fields(Machine)} | {"clusters": 1}
        machine = replace(module.machine, **{name: plain[name] for name in _UNREAD[type(module)]})
        return replace(module, machine=machine), 1
    return module.bit_slice() or (module, 1)
