"""What the estimate assumes where it has no netlist. These are for a 7 nm process, whatever the library."""

RAM_CELL_UM2 = 0.027
"""TSMC's high-density 7 nm bit cell (Chang et al., ISSCC 2017), which the paper's memory model also cites."""

RAM_ARRAY_EFFICIENCY = 0.6
"""The share of a macro that is bit cells. Assumed; large macros do better, and shallow ones worse."""

RAM_UM2_PER_BIT = RAM_CELL_UM2 / RAM_ARRAY_EFFICIENCY

TWO_PORT_RAM_UM2_PER_BIT = 2 * RAM_UM2_PER_BIT
"""Assumed for the units' tables and buffers, which need a larger cell and are mostly shallow."""

RAM_ACCESS_PS, RAM_SETUP_PS = 500.0, 100.0
"""From the clock to a RAM's data, and from its inputs to the clock. Assumed: ASAP7 has no RAM compiler."""

UTILISATION = 0.7
"""The share of placed logic that is cells. The rest is room for routing, clock buffers and hold fixes."""

WIRE_FF_PER_UM = 0.173
"""What OpenROAD's flow gives a signal wire on ASAP7, in platforms/asap7/setRC.tcl."""

WIRE_UM_PER_PIN = 1.5
"""The wire that each input pin adds to its net. Assumed: three cells away, where cells lie 0.5 µm apart."""

WIRE_FF_PER_PIN = round(WIRE_FF_PER_UM * WIRE_UM_PER_PIN, 2)

BANNED_CELLS = ("*x1p*_ASAP7*", "*xp*_ASAP7*")
"""The gates that OpenROAD's flow leaves out of ASAP7 to ease congestion, in platforms/asap7/config.mk."""
