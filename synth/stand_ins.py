"""Blocks that are synthesized in place of others: narrower ones, and ones that more machines share."""

from dataclasses import fields, replace

from ..arch.machine import Machine
from ..hdl.autou import Autou
from ..hdl.bconvu.unit import Bconvu
from ..hdl.block import Block, slice_width
from ..hdl.cluster.banks import Banks
from ..hdl.madu import Madu
from ..hdl.noc import Noc
from ..hdl.nttu.unit import Nttu
from ..hdl.unit import Unit

_WIDEST_MEMORY = 256

_MEMORIES = ("scratchpad_limbs", "rf_eval_limbs", "rf_coeff_limbs", "rf_noc_limbs")
_AROUND_THE_UNITS = (*_MEMORIES, "hbm_bytes_per_cycle", "hbm_latency", "of_twist")
_ARRAY, _DISTRIBUTION = ("macs_per_lane", "base_table_entries"), ("clusters", "limb_wise")
_UNREAD: dict[type[Block], tuple[str, ...]] = {
    **dict.fromkeys((Nttu, Autou, Madu), (*_AROUND_THE_UNITS, *_ARRAY, *_DISTRIBUTION)),
    Bconvu: (*_AROUND_THE_UNITS, *_DISTRIBUTION),
    Noc: (*_AROUND_THE_UNITS, *_ARRAY),
}
"""The fields of the machine that a unit's Verilog does not depend on."""


def stand_in(block: Block) -> tuple[Block, int]:
    """A block, and how many of it side by side do the work of `block`."""
    if isinstance(block, Banks):
        # No macro is as wide as a vector. Each slice of a memory gets its own copy of the address decoding.
        width = slice_width(block.width, _WIDEST_MEMORY)
        return replace(block, width=width), block.width // width
    if isinstance(block, Unit) and type(block) in _UNREAD:
        # A sweep then emits each unit once, and not once for every size of the scratchpad.
        plain = {field.name: field.default for field in fields(Machine)} | {"clusters": 1}
        machine = replace(block.machine, **{name: plain[name] for name in _UNREAD[type(block)]})
        return replace(block, machine=machine), 1
    return block.bit_slice() or (block, 1)
