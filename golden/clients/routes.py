"""Composing an automorphism from the Galois keys at hand."""

from functools import lru_cache

import numpy as np

MAX_ROUTE = 256
"""Key switchings for one rotation. Each adds its noise and its time."""


@lru_cache(maxsize=1024)
def shortest_route(target: int, elements: tuple[int, ...], slots: int) -> tuple[int, ...] | None:
    """The fewest of `elements`, with repeats, that act on `slots` slots as `target` does, if any do.

    Such a message is a polynomial in a root of unity of order 4·slots, so elements count modulo that.
    """
    if target in elements:
        return (target,)
    order = 4 * slots
    last = np.zeros(order, np.int64)  # The final element of the shortest route to each residue.
    reached, last[1] = np.ones(1, np.int64), 1
    for _ in range(MAX_ROUTE):
        if last[target % order] or not len(reached):
            break
        further = [reached[:0]]
        for element in elements:
            products = reached * element % order
            further.append(products[last[products] == 0])
            last[further[-1]] = element
        reached = np.concatenate(further)
    if not last[at := target % order]:
        return None
    route = []
    while at != 1:
        route.append(int(last[at]))
        at = at * pow(route[-1], -1, order) % order
    return tuple(route)
