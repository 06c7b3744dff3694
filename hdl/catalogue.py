"""The units that can be generated, simulated and synthesized, by name."""

from ..arch.machine import Machine
from ..base.errors import InputError
from .autou import Autou
from .bconvu.unit import Bconvu
from .chip.unit import Chip
from .cluster.unit import Cluster
from .keygen import Keygen
from .madu import Madu
from .noc import Noc
from .nttu.unit import Nttu
from .unit import Unit

UNITS: dict[str, type[Unit]] = {
    "nttu": Nttu,
    "bconvu": Bconvu,
    "autou": Autou,
    "madu": Madu,
    "noc": Noc,
    "cluster": Cluster,
    "chip": Chip,
}
"""Those of every machine."""

ALL_UNITS: dict[str, type[Unit]] = {"keygen": Keygen, **UNITS}


def units_of(machine: Machine) -> list[str]:
    return list(ALL_UNITS if machine.key_generator else UNITS)


def unit_named(name: str, machine: Machine) -> Unit:
    if name not in ALL_UNITS:
        raise InputError(f"the unit must be one of {', '.join(ALL_UNITS)}, not {name!r}")
    if name in ("cluster", "chip") and not machine.has_rtl:
        raise InputError(
            f"limb_wise and of_twist = false are only modelled; there is no RTL of such a {name}"
        )
    if name not in units_of(machine):
        raise InputError(f"this machine has no {name}; set key_generator = true under [machine]")
    return ALL_UNITS[name](machine)
