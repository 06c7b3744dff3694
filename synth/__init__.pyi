from .asic.area import chip_area as chip_area
from .asic.area import component_areas as component_areas
from .asic.area import estimate as estimate
from .asic.handoff import generate_asic as generate_asic
from .fpga.bitstream import build_bitstream as build_bitstream
