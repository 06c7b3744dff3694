"""The signals of AXI4 and AXI4-Lite."""

from typing import Any

from amaranth.lib.wiring import In, Member, Out

from ...arch.registers import ADDRESS_BITS
from ..module import Circuit, Ports

_INCREMENTING = 1
_NORMAL_BUFFERABLE = 0b0011
"""AxCACHE: plain memory that an interconnect may buffer and repack, and that no cache need hold."""

DATA, INSTRUCTIONS = 0b010, 0b110
"""AxPROT: unprivileged and non-secure."""


def _address_channel(name: str) -> dict[str, Member]:
    widths = {
        "id": 1,
        "addr": ADDRESS_BITS,
        "len": 8,
        "size": 3,
        "burst": 2,
        "cache": 4,
        "prot": 3,
        "valid": 1,
    }
    return {name + signal: Out(bits) for signal, bits in widths.items()} | {f"{name}ready": In(1)}


def read_manager(prefix: str, data_bytes: int) -> dict[str, Member]:
    widths = {"rid": 1, "rdata": 8 * data_bytes, "rresp": 2, "rlast": 1, "rvalid": 1}
    ports = _address_channel("ar") | {name: In(bits) for name, bits in widths.items()} | {"rready": Out(1)}
    return {f"{prefix}_{name}": member for name, member in ports.items()}


def write_manager(prefix: str, data_bytes: int) -> dict[str, Member]:
    ports = _address_channel("aw")
    ports |= {"wdata": Out(8 * data_bytes), "wstrb": Out(data_bytes), "wlast": Out(1), "wvalid": Out(1)}
    ports |= {"wready": In(1), "bid": In(1), "bresp": In(2), "bvalid": In(1), "bready": Out(1)}
    return {f"{prefix}_{name}": member for name, member in ports.items()}


def lite_subordinate(prefix: str, address_bits: int) -> dict[str, Member]:
    inputs = {
        "awaddr": address_bits,
        "awprot": 3,
        "wdata": 32,
        "wstrb": 4,
        "araddr": address_bits,
        "arprot": 3,
    }
    inputs |= dict.fromkeys(("awvalid", "wvalid", "bready", "arvalid", "rready"), 1)
    outputs = {"bresp": 2, "rdata": 32, "rresp": 2}
    outputs |= dict.fromkeys(("awready", "wready", "bvalid", "arready", "rvalid"), 1)
    ports = {name: In(bits) for name, bits in inputs.items()} | {
        name: Out(bits) for name, bits in outputs.items()
    }
    return {f"{prefix}_{name}": member for name, member in ports.items()}


def bus(io: Ports, prefix: str) -> Ports:
    """The signals of one bus, without their prefix."""
    start = f"{prefix}_"
    return Ports(
        **{name.removeprefix(start): port for name, port in vars(io).items() if name.startswith(start)}
    )


def drive_burst(
    m: Circuit, port: Ports, channel: str, address: Any, length: Any, data_bytes: int, access: int
) -> None:
    """Describe a burst of length + 1 full beats on the address `channel`, which is `ar` or `aw`."""
    fields = {
        "id": 0,
        "addr": address,
        "len": length,
        "size": data_bytes.bit_length() - 1,
        "burst": _INCREMENTING,
        "cache": _NORMAL_BUFFERABLE,
        "prot": access,
    }
    m.d.comb += [getattr(port, channel + name).eq(value) for name, value in fields.items()]
