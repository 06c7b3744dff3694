"""The named configurations."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

from ...base.settings import choose
from ...golden.ckks.params import BootstrapPlan, Scheme
from ..fpga import on_block_ram
from ..machine import WIRES, Machine
from .config import Config

_CLUSTER_MM = 9.5
"""The side of a cluster, which has about 90 mm² in the paper's Table IV."""

_MM_PER_CYCLE = 2
"""Assumed for a wire with repeaters, between two registers at 1 GHz."""


def _ark_chain(*, log_degree: int, secret_weight: int, radix: int) -> Scheme:
    """The paper lists no primes. These sizes are those of the Lattigo set that it starts from."""
    hdft, application, evalmod, hidft = [39] * 3, [40] * 8, [60] * 9, [56] * 3
    return Scheme.from_bits(
        log_degree=log_degree,
        q_bits=[60, *hdft, *application, *evalmod, *hidft],
        p_bits=[61] * 6,
        dnum=4,
        log_scale=40,
        secret_weight=secret_weight,
        bootstrap=BootstrapPlan(radix=radix),
    )


def _ark_wires() -> dict[str, Any]:
    """Four square clusters lie two by two around the decoder, with their units in their middles.

    Wires run along the two axes. The distance from the middle to a corner is thus a cluster's side.
    """
    side, diagonal = (math.ceil(sides * _CLUSTER_MM / _MM_PER_CYCLE) for sides in (1, 2))
    extra = {"command_latency": side, "read_latency": 2 * side, "noc_latency": diagonal}
    return {name: least + extra[name] for name, least in WIRES.items()}


def _ark() -> tuple[Scheme, Machine]:
    machine = replace(Machine(lanes=256, word_bits=61), **_ark_wires())
    return _ark_chain(log_degree=16, secret_weight=512, radix=32), machine


def _small() -> tuple[Scheme, Machine]:
    return _ark_chain(log_degree=8, secret_weight=64, radix=8), Machine(
        lanes=16, word_bits=61, hbm_bytes_per_cycle=64
    )


def _swift_chain(*, log_degree: int, secret_weight: int, radix: int) -> Scheme:
    """docs/swift.md gives the reason for each choice."""
    hdft, application, evalmod, hidft = [39] * 3, [40] * 8, [60] * 8, [56] * 4
    plan = BootstrapPlan(
        radix=radix,
        hidft_radix=radix // 2,
        sine_fit=True,
        sine_range=15,
        sine_degree=30,
        double_angles=3,
        lifted_steps=4,
        hdft_tree=True,
        trace_radix=4,
        special_primes=(1, 2, 3, 3, 5, 5, 5, 5, 7, 7, 7),
    )
    return Scheme.from_bits(
        log_degree=log_degree,
        q_bits=[60, *hdft, *application, *evalmod, *hidft],
        p_bits=[61] * 8,
        dnum=3,
        log_scale=40,
        secret_weight=secret_weight,
        bootstrap=plan,
    )


_SWIFT_MACHINE: dict[str, Any] = {
    "word_bits": 61,
    "macs_per_lane": 8,
    "madus": 3,
    "prime_slots": 33,
    "base_table_entries": 4096,
    "scratchpad_limbs": 512,
    "scratchpad_ports": 4,
    "rf_eval_limbs": 58,
    "rf_eval_ports": 10,
    "rf_coeff_limbs": 16,
    "rf_coeff_ports": 4,
    "rf_noc_limbs": 16,
    "key_generator": True,
    "short_plaintexts": True,
    "packed_words": True,
}


def _swift() -> tuple[Scheme, Machine]:
    machine = Machine(lanes=256, **_SWIFT_MACHINE, **_ark_wires())
    return _swift_chain(log_degree=16, secret_weight=1024, radix=32), machine


def _swift_small() -> tuple[Scheme, Machine]:
    machine = Machine(lanes=16, hbm_bytes_per_cycle=64, **_SWIFT_MACHINE)
    return _swift_chain(log_degree=8, secret_weight=64, radix=8), machine


def _secure() -> tuple[Scheme, Machine]:
    """The smallest ring whose 128-bit bound, 218 bits, has room for three multiplications."""
    scheme = Scheme.from_bits(log_degree=13, q_bits=[50, 39, 39, 39], p_bits=[51], dnum=4, log_scale=39)
    machine = Machine(
        lanes=16,
        log_degree=13,
        word_bits=51,
        clusters=2,
        macs_per_lane=4,
        prime_slots=8,
        base_table_entries=256,
        scratchpad_limbs=64,
        rf_eval_limbs=8,
        rf_coeff_limbs=4,
        rf_noc_limbs=6,
        hbm_bytes_per_cycle=136,
    )
    return scheme, machine


def _tiny() -> tuple[Scheme, Machine]:
    scheme = Scheme.from_bits(
        log_degree=6, q_bits=[40, 32, 32, 32, 32], p_bits=[40, 40], dnum=3, log_scale=32
    )
    return scheme, Machine(lanes=8, word_bits=40, clusters=2, scratchpad_limbs=32, hbm_bytes_per_cycle=40)


def _fpga() -> tuple[Scheme, Machine]:
    """For an ECP5-85F. docs/fpga.md says what limits its size."""
    scheme = Scheme.from_bits(log_degree=4, q_bits=[15, 13, 13], p_bits=[15], dnum=3, log_scale=13)
    machine = Machine(
        lanes=4,
        word_bits=15,
        clusters=1,
        macs_per_lane=1,
        prime_slots=4,
        base_table_entries=64,
        scratchpad_limbs=12,
        rf_eval_limbs=2,
        rf_coeff_limbs=2,
        rf_noc_limbs=3,
    )
    return scheme, on_block_ram(machine)


_PRESETS = {
    "ark": _ark,
    "small": _small,
    "secure": _secure,
    "tiny": _tiny,
    "fpga": _fpga,
    "swift": _swift,
    "swift_small": _swift_small,
}
NAMES = tuple(_PRESETS)


@cache
def preset(name: str) -> Config:
    """`ark`, the paper's chip; `small`, the same at N = 2^8; `secure`, at N = 2^13; `tiny`; or `fpga`.

    `swift` is a faster chip in the paper's area, and `swift_small` the same at N = 2^8. Only `ark`, `swift`
    and `secure` have secure parameters.
    """
    name = choose(name, NAMES, "preset")
    return Config(name, *_PRESETS[name]())
