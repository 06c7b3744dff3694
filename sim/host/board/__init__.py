"""Running binaries on an FPGA board, or on a simulation of one, through the UART."""
