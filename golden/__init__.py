"""CKKS in Python: the reference that the hardware must match bit for bit.

Its public names are those of `__all__`; docs/python.md describes them.
"""

from .bootstrap import Bootstrapper
from .chebyshev import Chebyshev
from .checks import check_ops
from .ciphertext import Ciphertext
from .constants import Plaintext
from .context import Context
from .errors import ArkError, InputError, ToolError
from .evaluator import Evaluator
from .known_answers import check_vectors
from .linear import LinearTransform
from .params import BootstrapPlan, Scheme
from .rotations import accumulate_slots, rotate_chain, rotate_sum
from .scale import Scale
from .trial import run_trial
from .vectors import read_vectors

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
