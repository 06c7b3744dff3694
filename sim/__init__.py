"""Running programs and RTL: the emulator, the cycle model, the benches and the studies.

Its public names are those of `__init__.pyi`; docs/python.md describes them. Each is imported when first
used, so that the cycle model needs neither Amaranth nor cocotb.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
