"""From word-level operators to gates: what a datapath compiler does ahead of logic synthesis.

- A product or a sum that only feeds another sum joins its compressor tree, and needs no adder of its own.
- A wide product does not fit one cycle, so the register behind it is retimed: it moves in front of the final
  adder and holds the carry-save form. The RTL leaves room for that adder in the next cycle.
- Flip-flops become library cells. If those invert, a shift register's stages alternate in polarity.

Every other operator is left to Yosys.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .arithmetic import Heap, add
from .cells import Library
from .gates import FALSE, TRUE, Gates, Literal, literal_of
from .netlist import Netlist, Node, nets_of

_SUMS = ("$add", "$sub", "$neg", "$mul")
_REGISTERS = ("$dff", "$dffe")
_COMPARISONS = {"$lt": ("AB", 0), "$ge": ("AB", 1), "$gt": ("BA", 0), "$le": ("BA", 1)}
"""The operands whose difference is taken, and whether its sign is complemented."""

_MAX_ONE_CYCLE_BITS = 20
"""The widest recoded factor whose product, final adder included, is left to one cycle."""


def lower(netlist: Netlist, library: Library) -> Netlist:
    """The same circuit, cycle for cycle, with its arithmetic in gates and its registers in library cells."""
    return _Lowering(netlist, library).run()


def _literals(nets: Sequence[int]) -> list[Literal]:
    return [literal_of(net) for net in nets]


def _unsigned_bits(node: Node, pin: str) -> int | None:
    """The significant bits of an operand that cannot be negative."""
    nets = node.inputs[pin]
    if node.flag(f"{pin}_SIGNED") and nets[-1] != 0:
        return None
    return max((k + 1 for k, net in enumerate(nets) if net), default=0)


def _factors(product: Node) -> tuple[list[Literal], list[Literal]]:
    """The multiplicand, and the word to recode: a constant, else the narrower, else the first.

    Both are unsigned, and equal to the operands modulo the product's width.
    """
    words = []
    for pin in "AB":
        word, bits = _literals(product.inputs[pin]), _unsigned_bits(product, pin)
        extension = word[-1:] * (len(product.outputs["Y"]) - len(word))
        words.append(word + extension if bits is None else word[:bits])
    y, x = sorted(words, key=lambda word: (max(word, default=FALSE) > TRUE, len(word)))
    return x, y


def _never_wraps(node: Node) -> bool:
    """Whether the output, read as unsigned, is the operator's exact result."""
    if node.kind not in ("$add", "$mul"):
        return False
    a, b = _unsigned_bits(node, "A"), _unsigned_bits(node, "B")
    if a is None or b is None:
        return False
    return len(node.outputs["Y"]) >= (a + b if node.kind == "$mul" else max(a, b) + 1)


class _Lowering:
    def __init__(self, netlist: Netlist, library: Library) -> None:
        self.gates, self.flip_flop = Gates(netlist.fresh_nets(), library), library.flip_flop
        self.netlist, self.readers = netlist, netlist.readers()
        self.sums = [replace(node) for node in netlist.nodes if node.kind in _SUMS]
        self.sum_starting_at = {node.outputs["Y"][0]: node for node in self.sums}
        self.stored = {
            q: (node, d)
            for node in netlist.nodes
            if node.kind in _REGISTERS
            for d, q in zip(node.inputs["D"], node.outputs["Q"], strict=True)
        }
        """The register and the input of each stored bit that is still to be lowered."""
        self.retimed: dict[Node, Node] = {}
        """The register that each of these sums has taken in."""

    def run(self) -> Netlist:
        netlist = self.netlist
        self._retime()
        for node in self._outermost_sums():
            heap = Heap(self.gates, len(node.outputs["Y"]))
            self._collect(heap, node, 0, False)
            for net, literal in zip(node.outputs["Y"], add(self.gates, *heap.compress()), strict=True):
                self.gates.drive(net, literal)
        for node in netlist.nodes:
            if node.kind in _COMPARISONS:
                self._lower_comparison(node)
        self._lower_registers()
        kept = [node for node in netlist.nodes if node.kind not in (*_SUMS, *_REGISTERS, *_COMPARISONS)]
        return replace(netlist, nodes=kept + self.gates.nodes)

    def _inners(self, node: Node) -> list[Node]:
        return [inner for pin in node.inputs if (inner := self._inner(node, pin)[0])]

    def _outermost_sums(self) -> list[Node]:
        joined = {inner for node in self.sums for inner in self._inners(node)}
        return [node for node in self.sums if node not in joined]

    def _is_deep(self, node: Node) -> bool:
        if node.kind == "$mul":
            return len(_factors(node)[1]) > _MAX_ONE_CYCLE_BITS
        return any(map(self._is_deep, self._inners(node)))

    def _retime(self) -> None:
        """Let each deep sum that one register alone reads take it in, and drive its outputs."""
        follower = {d: (register, q) for q, (register, d) in self.stored.items()}
        for node in list(filter(self._is_deep, self._outermost_sums())):
            used = [net for net in node.outputs["Y"] if self.readers[net]]
            alone = all(self.readers[net] == 1 and net in follower for net in used)
            if alone and len(registers := {follower[net][0] for net in used}) == 1:
                self.retimed[node] = registers.pop()
                moved = {net: follower[net][1] for net in used}
                node.outputs = {"Y": [moved.get(net, net) for net in node.outputs["Y"]]}
                for q in moved.values():
                    del self.stored[q]
        self.sum_starting_at = {node.outputs["Y"][0]: node for node in self.sums}

    def _inner(self, node: Node, pin: str) -> tuple[Node | None, int]:
        """The operator whose result, shifted left, is this operand of a sum and is read nowhere else."""
        nets, width = node.inputs[pin], len(node.outputs["Y"])
        shift = next((k for k, net in enumerate(nets) if net), 0)
        inner = self.sum_starting_at.get(nets[shift])
        # Only a product joins across a register: a sum there could be part of a ring.
        if not inner or node.kind == "$mul" or (inner in self.retimed and inner.kind != "$mul"):
            return None, 0
        result, operand, uses = inner.outputs["Y"], nets[shift:width], Counter(nets)
        if any(self.readers[net] != uses[net] for net in result) or not operand:
            return None, 0
        # Either the bits that the inner operator drops lie beyond the sum's width, or it drops none.
        covers = len(nets) >= width and operand == result[: len(operand)]
        whole = operand[: len(result)] == result and _unsigned_bits(node, pin) == shift + len(result)
        # The latter is known only of one that has taken in no others, which are valid modulo its width.
        exact = _never_wraps(inner) and not self._inners(inner)
        return (inner, shift) if covers or (whole and exact) else (None, 0)

    def _collect(self, heap: Heap, node: Node, shift: int, negative: bool) -> None:
        """Add ±node·2^shift to `heap`."""
        if node not in self.retimed:
            self._collect_operands(heap, node, shift, negative)
            return
        early = Heap(self.gates, heap.width - shift)
        self._collect_operands(early, node, 0, False)
        a, b, carry = early.compress()
        for word in (a, b, [carry]):
            held = [self._hold(self.retimed[node], literal) for literal in word]
            heap.add_word(held, shift, signed=False, negative=negative)

    def _collect_operands(self, heap: Heap, node: Node, shift: int, negative: bool) -> None:
        if node.kind == "$mul":
            heap.add_product(*_factors(node), shift, negative=negative)
            return
        for pin, nets in node.inputs.items():
            subtracted = negative != ((node.kind, pin) in (("$sub", "B"), ("$neg", "A")))
            inner, offset = self._inner(node, pin)
            if inner:
                self._collect(heap, inner, shift + offset, subtracted)
            else:
                heap.add_word(_literals(nets), shift, signed=node.flag(f"{pin}_SIGNED"), negative=subtracted)

    def _lower_comparison(self, node: Node) -> None:
        order, complemented = _COMPARISONS[node.kind]
        heap = Heap(self.gates, max(map(len, node.inputs.values())) + 1)
        for pin, negative in zip(order, (False, True), strict=True):
            word = _literals(node.inputs[pin])
            heap.add_word(word, 0, signed=node.flag(f"{pin}_SIGNED"), negative=negative)
        sign = add(self.gates, *heap.compress())[-1]
        for k, net in enumerate(nets_of(node.outputs)):
            self.gates.drive(net, FALSE if k else sign ^ complemented)

    def _hold(self, register: Node, literal: Literal) -> Literal:
        """`literal` through a flip-flop that is clocked and enabled like `register`.

        The flip-flop takes whichever polarity needs no inverter.
        """
        if literal <= TRUE:
            return literal
        gates, cell, output = self.gates, self.flip_flop, next(self.gates.fresh)
        ((pin, function),) = cell.outputs.items()
        data, stored = literal & ~1, 2 * output ^ (function == "IQN")
        if register.kind == "$dffe":
            enable = literal_of(register.inputs["EN"][0]) ^ (not register.flag("EN_POLARITY"))
            data = gates.choose(enable, data, stored)
        (clock,) = register.inputs["CLK"]
        inputs = {name: [clock if name == cell.clock else gates.net(data)] for name in cell.inputs}
        gates.nodes.append(Node(cell.name, inputs, {pin: [output]}))
        return stored ^ literal & 1

    def _lower_registers(self) -> None:
        """Each stage of a shift register follows the one before, so that it can take on its polarity."""
        held: dict[int, Literal] = {}
        while self.stored:
            chain = [self.stored.popitem()]
            while (earlier := chain[-1][1][1]) in self.stored:
                chain.append((earlier, self.stored.pop(earlier)))
            for q, (register, d) in reversed(chain):
                held[q] = self._hold(register, held.get(d, literal_of(d)))
                self.gates.drive(q, held[q])
