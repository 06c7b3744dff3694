"""Rotations by the multiples of one step, with one evk: the two patterns of Min-KS."""

from collections.abc import Iterable
from dataclasses import replace

from ...base.arguments import exact
from ...base.errors import InputError
from ...base.ranges import check_range
from ..ckks.ciphertext import Ciphertext
from ..ckks.constants import SwitchKey
from ..ckks.evaluator import Evaluator
from ..ckks.primary import P


@exact
def rotate_chain(ev: Evaluator[P], a: Ciphertext[P], step: int, count: int) -> list[Ciphertext[P]]:
    """`a` rotated by 0, step, … (count - 1)·step, each from the one before."""
    check_range("count", count, 1, ev.scheme.max_slots)
    chain = [ev.relinearize(a)]
    while len(chain) < count:
        chain.append(ev.rotate(chain[-1], step))
    return chain


@exact
def rotate_sum(
    ev: Evaluator[P], terms: Iterable[Ciphertext[P] | None], step: int, *, rescale: bool = False
) -> Ciphertext[P]:
    """rot(… rot(rot(t_0) + t_1) + …) + t_m by Horner's rule, where rot shifts by `step`.

    So the first term travels farthest. Terms are drawn one at a time, and None stands for zero.
    They must agree in level, scale and slots.
    """
    remaining = iter(terms)
    first = next((term for term in remaining if term is not None), None)
    if first is None:
        raise InputError("a sum of rotations needs at least one term")

    def checked(term: Ciphertext[P] | None) -> Ciphertext[P] | None:
        if term and (term.level, term.scale, term.slots) != (first.level, first.scale, first.slots):
            raise InputError("the terms of a sum of rotations must agree in level, scale and slots")
        ev.guard.operands(first, term or first)
        return term and ev.relinearize(term)

    total, others = ev.relinearize(first), map(checked, remaining)
    keys = ev.route(ev.rotation_key(step, total.slots), total) if ev.optimize and step % total.slots else ()
    if len(keys) == 1:
        if not ev.guard.witness:
            return _extended_sum(ev, total, others, keys[0], rescale)
        drawn = [total, *others]
        total = _extended_sum(ev, total, drawn[1:], keys[0], rescale)
        ev.guard.witness.follow("rotate_sum", total, drawn, step)
        return total
    for term in others:
        total = ev.rotate(total, step, plus=term)
    return ev.rescale(total) if rescale else total


def _extended_sum(
    ev: Evaluator[P],
    first: Ciphertext[P],
    terms: Iterable[Ciphertext[P] | None],
    key: SwitchKey,
    rescale: bool,
) -> Ciphertext[P]:
    """The same with one mod-down a rotation instead of two.

    Only c1 is switched, so c0 can stay at the special primes, times P, from the first step to the last.
    """
    f, switcher, key = ev.primary, ev.switcher, key.at(ev.scheme, first.level)
    sums: tuple[P, ...] = ()  # The latest inner products, not yet divided by P.
    addends: tuple[P | None, ...] = first.polys
    c0, c1 = first.polys
    for term in terms:
        ev.guard.switching(first, "HRot")
        with f.scope("op", "hrot"):
            if sums:
                c0 = switcher.add_lifted(sums[0], addends[0])
                c1 = switcher.mod_down(sums[1], switcher.special_count(sums[1]), addends[1])
            c0, digits = (
                f.automorphism(c0, key.element),
                switcher.mod_up(f.automorphism(c1, key.element), key),
            )
            b, a = switcher.inner_products(digits, key, c0 if sums else None)
            sums = b if sums else switcher.add_lifted(b, c0), a
        addends = term.polys if term else (None, None)
    if not sums:
        return ev.rescale(first) if rescale else first
    return ev.leave_extended_basis(replace(first, polys=sums), addends, rescale=rescale)


@exact
def accumulate_slots(
    ev: Evaluator[P], a: Ciphertext[P], count: int, *, step: int = 1, radix: int = 8
) -> Ciphertext[P]:
    """The sum of `a` rotated by 0, step, … (count - 1)·step.

    It works in rounds. A round sums up to `radix` rotations with one evk, so radix 2 takes the fewest
    rotations and a radix of `count` the fewest keys. A prime factor of `count` is never split.
    """
    check_range("count", count, 1, ev.scheme.max_slots)
    check_range("radix", radix, 2, 1 << 16)
    ev.guard.operands(a)
    while count > 1:
        group = next((size for size in range(min(radix, count), 1, -1) if count % size == 0), count)
        a = rotate_sum(ev, [ev.relinearize(a)] * group, step)
        step, count = step * group, count // group
    return a
