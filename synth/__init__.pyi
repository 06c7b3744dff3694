from .area import chip_area as chip_area
from .area import component_areas as component_areas
from .area import estimate as estimate
from .fpga import build_bitstream as build_bitstream
