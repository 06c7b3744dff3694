"""From an HE program to a statically scheduled binary.

`recorder` traces the golden model's algorithms into a graph of limbs, `order` lines its nodes up,
`residency` decides which limbs deserve a register file, `scheduler` gives each limb its slot, `booking`
gives each node its ports and cycle, and `assemble` writes the stream.
"""

from .pipeline import Compiled as Compiled
from .pipeline import compile_trace as compile_trace
