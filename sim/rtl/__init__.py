"""Building simulators of the RTL, and running a binary under the chip's harness."""
