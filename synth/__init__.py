"""Area, timing and bitstreams of the RTL.

Its public names are those of `__init__.pyi`; docs/python.md describes them. Each is imported when first
used, so that an estimate does not load the FPGA flow.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
