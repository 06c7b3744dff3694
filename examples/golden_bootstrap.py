"""Iterate x ← cos(x) twelve times under encryption: 48 levels on a chain that offers 8 at a time."""

import numpy as np

from arkfhe.arch import preset
from arkfhe.golden import Bootstrapper, Chebyshev, Context


def main() -> float:
    scheme = preset("small").scheme
    context, bootstrap = Context(scheme), Bootstrapper(scheme)
    cosine = Chebyshev.interpolating(np.cos, 10)

    clear = np.linspace(-1, 1, scheme.max_slots)
    x = context.encrypt(clear, level=bootstrap.output_level)
    for _ in range(12):
        if x.level - cosine.levels < bootstrap.input_level:
            x = bootstrap(context.evaluator, x)
        x, clear = cosine(context.evaluator, x), np.cos(clear)

    error = np.abs(context.decrypt(x) - clear).max()
    print(f"worst error {error:.1e}; {scheme.security}")
    return error


if __name__ == "__main__":
    main()
