"""Fitting a machine to a scheme."""

from typing import Any

from ...base.arguments import exact
from ...base.errors import InputError
from ...golden.ckks.params import Scheme
from ..machine import COLUMNS, LEAST_LANES, LEAST_SCRATCHPAD_SLOTS, MOST_LANES, Machine

_MOST_TABLE_ENTRIES = 1 << 14


def fitted(scheme: Scheme, inherited: dict[str, Any], given: dict[str, Any]) -> Machine:
    """A machine for the scheme's ring, with the `given` settings.

    Other sizes are inherited, and grow if the scheme needs more.
    """
    settings = {**inherited, **given, "log_degree": scheme.log_degree}
    if scheme.degree == settings["lanes"] ** 2:
        del settings["log_degree"]

    def setting(name: str) -> int:
        return settings.get(name, getattr(Machine, name))

    def grow(name: str, least: int) -> None:
        if name not in given:
            settings[name] = max(setting(name), least)

    if "clusters" not in given:
        rows = scheme.degree // max(1, settings["lanes"])
        settings["clusters"] = max(1, min(setting("clusters"), rows // COLUMNS))
    primes, macs = len(scheme.q + scheme.p), max(1, setting("macs_per_lane"))
    inputs = max(scheme.alpha, len(scheme.p) + 1)
    grow("scratchpad_limbs", LEAST_SCRATCHPAD_SLOTS * min(setting("clusters"), 8))
    grow("prime_slots", min(primes, 128))
    shares = 1 if setting("limb_wise") else max(1, setting("clusters"))
    grow("rf_noc_limbs", min(-(-(inputs + macs + shares - 1) // shares), 256))
    # A pass takes an entry per input. Each level has conversions of its own, for its last digit and for
    # rescaling, with half of the primes as outputs on average.
    entries = len(scheme.q) * (primes // macs + 1) * max(inputs, macs) * 2
    grow("base_table_entries", min(1 << (entries - 1).bit_length(), _MOST_TABLE_ENTRIES))
    return Machine(**settings)


def lanes_for(log_degree: int) -> int:
    """The fewest lanes on which an NTT takes one pass, or else the most that a machine can have."""
    return min(1 << -(-log_degree // 2), MOST_LANES)


@exact
def machine_for(scheme: Scheme) -> Machine:
    """The paper's machine, cut down to the ring of a scheme that comes without one."""
    if scheme.degree < COLUMNS * LEAST_LANES:
        raise InputError(f"the hardware needs N of at least {COLUMNS * LEAST_LANES}, not N = {scheme.degree}")
    return fitted(scheme, {"scratchpad_limbs": 128}, {"lanes": lanes_for(scheme.log_degree)})
