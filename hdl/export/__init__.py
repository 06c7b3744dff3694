"""The units for other people's designs: as a folder of Verilog, or as Amaranth components."""
