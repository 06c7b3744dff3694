"""How a node's values map to its instruction's operands."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter

from ...arch import isa
from ...arch.controls import Factor
from ...arch.isa import NONE, Instruction
from ..graph import Node, Value

_WITHOUT_B = Factor.A, Factor.A_TIMES_SCALAR
_MADD_FIELDS = itemgetter("prime", "factor", "addend", "scalar")


def steps_of(node: Node) -> list[list[Value]]:
    """The inputs that are read in the same cycle. A DOT reads a, b and c, and then each further a and b."""
    inputs = node.inputs
    if node.kind is not isa.Dot:
        return [inputs]
    steps = [inputs[start : start + 2] for start in range(0, len(inputs) - 1, 2)]
    steps[0] += inputs[2 * len(steps) :]
    return steps


def _by_cluster(clusters: int, values: Sequence[Value], codes: Sequence[int]) -> tuple[int, ...]:
    placed = [NONE] * clusters
    for value, code in zip(values, codes, strict=True):
        placed[value.cluster] = code
    return tuple(placed)


def instruction_of(
    node: Node, clusters: int, reads: list[int], writes: list[int], madu: int, spaced: bool
) -> Instruction:
    """`reads` are the operands of the inputs in the order of `steps_of`; `writes` those of the outputs."""
    kind, cluster, fields = node.kind, node.cluster, node.fields
    if kind is isa.Dot:
        c = reads.pop(2) if len(reads) % 2 else NONE
        return isa.Dot(
            cluster, fields["prime"], madu, int(spaced), tuple(reads[::2]), tuple(reads[1::2]), c, writes[0]
        )
    if kind is isa.Madd:
        if fields["factor"] in _WITHOUT_B:
            reads.insert(1, NONE)
        a, b, c = (*reads, NONE)[:3]
        prime, factor, addend, scalar = _MADD_FIELDS(fields)
        return isa.Madd(cluster, prime, madu, int(spaced), factor, addend, a, b, c, writes[0], scalar)
    if kind in (isa.Ntt, isa.Intt, isa.Lift):
        twist = reads[1] if len(reads) > 1 else NONE
        lift = (fields["threshold"], fields["offset"]) if kind is isa.Lift else ()
        return kind(cluster, fields["prime"], reads[0], writes[0], twist, fields["scalar"], *lift)
    by_cluster = partial(_by_cluster, clusters)
    if kind is isa.Scatter:
        return isa.Scatter(by_cluster(node.inputs, reads), by_cluster(node.inputs, writes))
    if kind is isa.Gather:
        return isa.Gather(by_cluster(node.outputs, writes), by_cluster(node.outputs, reads))
    if kind is isa.Broadcast:
        return isa.Broadcast(cluster, reads[0], by_cluster(node.outputs, writes))
    if kind is isa.Reduce:
        return isa.Reduce(cluster, fields["prime"], by_cluster(node.inputs, reads), writes[0])
    if kind is isa.Bconv:
        return isa.Bconv(cluster, fields["base"], tuple(reads), tuple(writes))
    if kind is isa.Prime:
        return isa.Prime(**fields)
    if kind is isa.Generate:
        return isa.Generate(cluster, target=writes[0], **fields)
    return kind(cluster, *reads, *writes, **fields)
