"""CKKS in Python: the reference that the hardware must match bit for bit.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from ..base.errors import ArkError, InputError, ToolError
from .checks.known_answers import check_vectors
from .checks.ops import check_ops
from .checks.trial import run_trial
from .circuits.bootstrap import Bootstrapper
from .circuits.chebyshev import Chebyshev
from .circuits.linear import LinearTransform
from .circuits.rotations import accumulate_slots, rotate_chain, rotate_sum
from .ckks.ciphertext import Ciphertext
from .ckks.constants import Plaintext
from .ckks.evaluator import Evaluator
from .ckks.params import BootstrapPlan, Scheme
from .ckks.scale import Scale
from .context import Context
from .formats.vectors import read_vectors

__all__ = [
    "ArkError",
    "BootstrapPlan",
    "Bootstrapper",
    "Chebyshev",
    "Ciphertext",
    "Context",
    "Evaluator",
    "InputError",
    "LinearTransform",
    "Plaintext",
    "Scale",
    "Scheme",
    "ToolError",
    "accumulate_slots",
    "check_ops",
    "check_vectors",
    "read_vectors",
    "rotate_chain",
    "rotate_sum",
    "run_trial",
]
