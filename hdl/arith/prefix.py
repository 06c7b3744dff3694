"""Carry-propagate addition in gates, on a Ladner–Fischer prefix network."""

from collections.abc import Iterator

from amaranth.hdl import Cat, Value

from ..module import Circuit


def _levels(width: int, sparseness: int) -> Iterator[list[tuple[int, int]]]:
    """For each level, the positions that extend their span, each with the position whose span it takes in.

    The core is Sklansky's, on every 2^sparseness-th position. Brent and Kung's levels lead in and out of it.
    """
    for level in range((width - 1).bit_length()):
        step = 1 << min(level + 1, sparseness)
        yield [(k, (k >> level << level) - 1) for k in range(step - 1, width, step) if k >> level & 1]
    for level in reversed(range(sparseness)):
        step = 1 << level
        yield [(k, k - step) for k in range(3 * step - 1, width, 2 * step)]


def carries(m: Circuit, generate: Value, propagate: Value, name: str, *, sparseness: int) -> Value:
    """The carry out of each position. Each step of `sparseness` halves the gates, and adds a level."""
    generates, propagates = list(generate), list(propagate)
    for number, level in enumerate(filter(None, _levels(len(generate), sparseness))):
        own, below = zip(*level, strict=True)
        passes = m.wire(Cat(propagates[k] for k in own), f"{name}_passes{number}")
        g = Cat(generates[k] for k in own) | passes & Cat(generates[k] for k in below)
        p = passes & Cat(propagates[k] for k in below)
        g, p = m.wire(g, f"{name}_generate{number}"), m.wire(p, f"{name}_propagate{number}")
        for index, k in enumerate(own):
            generates[k], propagates[k] = g[index], p[index]
    return Cat(generates)


def prefix_add(m: Circuit, a: Value, b: Value, carry: Value, name: str) -> Value:
    """a + b + carry, in one bit more than the equally wide a and b."""
    a, b = m.wire(a, f"{name}_a"), m.wire(b, f"{name}_b")
    both, either = m.wire(a & b, f"{name}_both"), m.wire(a | b, f"{name}_either")
    odd = m.wire(either & ~both, f"{name}_odd")
    generate = m.wire(Cat(both[0] | either[0] & carry, both[1:]), f"{name}_generate")
    return m.wire(odd ^ Cat(carry, carries(m, generate, either, name, sparseness=2)), name)
