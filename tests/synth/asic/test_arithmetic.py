"""The paper's arithmetic modules as mapped cells, at full width, which SAT cannot reach.

Many streams are simulated at once: a net's value is an integer with one bit for each stream.
"""

from functools import cache
from graphlib import TopologicalSorter

import numpy as np
import pytest

from arkfhe.arch import latency
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.machine import COLUMNS
from arkfhe.arch.tables import barrett_reciprocal
from arkfhe.golden.ring import reference
from arkfhe.hdl.arith.barrett import BarrettMultiplier
from arkfhe.hdl.arith.montgomery import MontgomeryMultiplier
from arkfhe.hdl.bconvu.lane import Mac
from arkfhe.hdl.emit import sources
from arkfhe.hdl.nttu.transform import Butterfly
from arkfhe.hdl.nttu.twist import TwistGenerator
from arkfhe.synth.asic.mapping import elaborate, map_to_cells
from arkfhe.synth.asic.netlist import nets_of

ARK = preset("ark")
WIDTH, DIGIT_BITS = ARK.machine.word_bits, ARK.machine.digit_bits
STREAMS_PER_PRIME = 64
Q = np.repeat(np.array(ARK.scheme.q + ARK.scheme.p, object), STREAMS_PER_PRIME)
ONES = (1 << len(Q)) - 1


def transposed(values, bits):
    """Bit j of result k is bit k of values[j]."""
    rows = (f"{value:0{bits}b}"[::-1] for value in reversed(values))
    return [int("".join(column), 2) for column in zip(*rows, strict=True)]


@cache
def function_of(truth, inputs):
    def expand(table, k):
        if table in (0, (1 << (1 << k)) - 1):
            return str(-(table & 1))
        high, low = (expand(half, k - 1) for half in divmod(table, 1 << (1 << k - 1)))
        return low if low == high else f"(x[{k - 1}] & {high} | ~x[{k - 1}] & {low})"

    return eval(f"lambda x: {expand(truth, inputs)}")


@pytest.fixture
def play(library, tmp_path):
    """The outputs of a mapped module in each cycle. Inputs keep their values until a cycle names them."""

    def run(module, cycles):
        texts = sources(module, library.target).values()
        netlist = map_to_cells(tmp_path, elaborate(tmp_path, texts, module.name, library), library)
        flip_flops = [node for node in netlist.nodes if node.kind == library.flip_flop.name]
        gates = [node for node in netlist.nodes if node.kind != library.flip_flop.name]
        driver = {net: gate for gate in gates for net in nets_of(gate.outputs)}
        graph = {gate: [driver[net] for net in nets_of(gate.inputs) if net in driver] for gate in gates}
        steps = [
            (
                gate.outputs[pin][0],
                function_of(truth, len(cell.inputs)),
                [gate.inputs[p][0] for p in cell.inputs],
            )
            for gate in TopologicalSorter(graph).static_order()
            for cell in [library.cells[gate.kind]]
            for pin, truth in zip(cell.outputs, cell.truth, strict=True)
            if pin in gate.outputs
        ]
        value, seen = [0, -1] + [0] * netlist.net_count(), []
        for cycle in cycles:
            for port, words in cycle.items():
                nets = netlist.inputs[port]
                for net, bits in zip(nets, transposed(words + 0 * Q, len(nets)), strict=True):
                    value[net] = bits
            for net, function, inputs in steps:
                value[net] = function([value[each] for each in inputs])
            seen.append(
                {
                    p: transposed([value[n] & ONES for n in nets], len(Q))
                    for p, nets in netlist.outputs.items()
                }
            )
            for node, data in [(node, value[node.inputs["D"][0]]) for node in flip_flops]:
                value[node.outputs["QN"][0]] = ~data
        return seen

    return run


@pytest.fixture
def residues(seed):
    """Draws a residue for each stream; a quarter of them are at the ends of the range."""
    rng = np.random.default_rng(seed)

    def draw():
        edges = rng.choice([-2, -1, 0, 1], len(Q)).astype(object) % Q
        return np.where(rng.random(len(Q)) < 0.25, edges, rng.integers(Q.astype(np.int64)).astype(object))

    return draw


def golden(operation, a, b):
    limbs = (x.astype(np.uint64).reshape(-1, STREAMS_PER_PRIME) for x in (a, b))
    return np.concatenate(list(map(operation, *limbs, Q[::STREAMS_PER_PRIME]))).tolist()


def history(cycles):
    return sum(Q << age * WIDTH for age in range(cycles))


def test_montgomery_multiplier(play, residues):
    module, pairs = MontgomeryMultiplier(WIDTH, DIGIT_BITS), [(residues(), residues()) for _ in range(3)]
    cycles = [{"a": a, "b": (b << WIDTH) % Q, "q": history(module.latency)} for a, b in pairs]
    seen = play(module, cycles + [{}] * module.latency)[module.latency :]
    assert [cycle["o"] for cycle in seen] == [golden(reference.mul, a, b) for a, b in pairs]


@pytest.mark.full
def test_barrett_multiplier(play, residues):
    pairs = [(residues(), residues()) for _ in range(3)]
    constants = {
        "q": history(latency.BARRETT),
        "modulus_bits": np.array([q.bit_length() for q in Q], object),
        "reciprocal": np.array([barrett_reciprocal(WIDTH, q) for q in Q], object),
    }
    cycles = [{"a": a, "b": b, **constants} for a, b in pairs] + [{}] * latency.BARRETT
    seen = play(BarrettMultiplier(WIDTH), cycles)[latency.BARRETT :]
    assert [cycle["o"] for cycle in seen] == [golden(reference.mul, a, b) for a, b in pairs]


@pytest.mark.full
def test_butterfly(play, residues):
    a, b = residues(), residues()
    *_, last = play(Butterfly(WIDTH, 2), [{"a": a}, {"a": 0}, {"b": b, "q": Q}, {"b": 0}])
    assert last == {"x": golden(reference.add, a, b), "y": golden(reference.sub, a, b)}


@pytest.mark.full
def test_mac(play, residues):
    pairs, wait = [(residues(), residues()) for _ in range(5 * COLUMNS)], latency.PARTIAL_PRODUCTS
    cycles = [{"a": a, "b": b, "restart": int(t < COLUMNS + wait)} for t, (a, b) in enumerate(pairs)]
    seen = play(Mac(WIDTH, ARK.machine.guard_bits), cycles + [{}] * (wait + 1))[-COLUMNS:]
    sums = [list(sum(a * b for a, b in pairs[column::COLUMNS])) for column in range(COLUMNS)]
    assert [cycle["total"] for cycle in seen] == sums


@pytest.mark.full
def test_twist_generator_with_a_gap_after_every_step(play, residues):
    ratio, starts = residues(), [residues() for _ in range(latency.twist_progressions(ARK.machine))]
    steps = [{"restart": 1, "start": start, "ratio": (ratio << WIDTH) % Q, "q": Q} for start in starts]
    steps += [{"restart": 0}] * len(starts)
    cycles = [cycle for step in steps for cycle in ({**step, "step": 1}, {"step": 0})]
    seen = play(TwistGenerator(WIDTH, DIGIT_BITS), cycles)[2 * len(starts) + 1 :: 2]
    assert [cycle["factor"] for cycle in seen] == [golden(reference.mul, start, ratio) for start in starts]
