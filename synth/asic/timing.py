"""Timing one mapped netlist with OpenSTA, into a model that a parent module can use."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..tools import run_opensta
from .cells import Library
from .mapping import LOGIC
from .netlist import CLOCK, Netlist, to_verilog

PerBit = NDArray[np.float64]

NO_PATH = -np.inf


@dataclass
class Interface:
    """A module as its parent sees it. A path starts at an input port, or at `CLOCK` for its own registers.

    Attributes:
        loads: The capacitance of each bit of each input.
        to_registers: The longest path from each start to a register in the module, setup time included.
        to_outputs: The longest path from a start to each bit of an output, or `NO_PATH`.
    """

    loads: dict[str, PerBit] = field(default_factory=dict)
    to_registers: dict[str, float] = field(default_factory=dict)
    to_outputs: dict[tuple[str, str], PerBit] = field(default_factory=dict)


# With a period of 0, an endpoint's slack is minus the length of the longest path to it.
_SCRIPT = """
read_liberty cells.lib
read_verilog logic.v
link_design {top}
create_clock -name clock -period 0 {clock}
if {{{clocked}}} {{ set_clock_transition {slew} [get_clocks clock] }}
set_output_delay 0 -clock clock [all_outputs]
set_load {load} [all_outputs]
proc longest {{name starts}} {{
  foreach path [find_timing_paths -from $starts -group_count 1000000 -endpoint_count 1] {{
    puts "path $name [get_full_name [[$path vertex] pin]] [expr {{-1e12 * [$path slack]}}]"
  }}
}}
foreach port {{{ports}}} {{
  set_input_delay 0 -clock clock [get_ports $port]
  set_input_transition {slew} [get_ports $port]
}}
foreach port {{{ports}}} {{ longest $port [get_ports $port] }}
if {{{clocked}}} {{ longest {clock_name} [all_registers -clock_pins] }}
report_checks -fields {{capacitance slew}} -digits 0
"""


def input_loads(netlist: Netlist, library: Library) -> dict[str, PerBit]:
    load: dict[int, float] = defaultdict(float)
    for node in netlist.nodes:
        for pin, capacitance in library.cells[node.kind].inputs.items():
            load[node.inputs[pin][0]] += capacitance
    for nets in netlist.outputs.values():
        for net in nets:
            load[net] += library.load
    ports = {port: nets for port, nets in netlist.inputs.items() if port != CLOCK}
    return {port: np.array([load[net] for net in nets]) for port, nets in ports.items()}


def time_cells(folder: Path, netlist: Netlist, library: Library) -> Interface:
    """The interface of a netlist that was mapped in `folder`, with an ideal clock."""
    interface = Interface(input_loads(netlist, library))
    clocked = any(node.kind == library.flip_flop.name for node in netlist.nodes)
    (folder / "logic.v").write_text(to_verilog(netlist, LOGIC))
    script = _SCRIPT.format(
        top=LOGIC,
        clock=f"[get_ports {CLOCK}]" if clocked else "",
        clock_name=CLOCK,
        clocked=int(clocked),
        ports=" ".join(interface.loads),
        slew=library.slew,
        load=library.load,
    )
    for start, end, time in re.findall(
        r"^path (\S+) (\S+) (\S+)$", run_opensta(folder, script), re.MULTILINE
    ):
        if output := re.fullmatch(r"(\w+)\[(\d+)\]", end):
            bits = len(netlist.outputs[output[1]])
            times = interface.to_outputs.setdefault((start, output[1]), np.full(bits, NO_PATH))
            times[int(output[2])] = float(time)
        else:
            interface.to_registers[start] = max(float(time), interface.to_registers.get(start, NO_PATH))
    return interface
