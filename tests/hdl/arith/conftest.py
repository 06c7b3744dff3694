import subprocess

import numpy as np
import pytest
from amaranth.lib.wiring import In

from arkfhe.hdl.module import port_bits
from arkfhe.sim.rtl import verilator

# Each cycle takes one 64-bit word per input from stdin, and gives the word on `o` before the clock edge.
MAIN = """
#include <cstdio>
#include "Vtop.h"
int main() {
    Vtop top;
    for (uint64_t in[%d]; fread(in, sizeof in, 1, stdin);) {
        %s
        top.clk = 0; top.eval();
        uint64_t out = top.o;
        fwrite(&out, sizeof out, 1, stdout);
        top.clk = 1; top.eval();
    }
}
"""


@pytest.fixture
def stream():
    """Plays one set of operands a cycle through the emitted Verilog of a pipeline; returns the results.

    `q` becomes a history, and `ages` says by how many cycles other inputs follow the operands.
    """

    def play(module, latency, *, q, ages=None, **operands):
        def aged(values, age):
            return np.pad(values.astype(np.uint64), (age, latency - age))

        words = port_bits(module.members["q"]) // module.width
        columns = {port: aged(values, (ages or {}).get(port, 0)) for port, values in operands.items()}
        columns["q"] = sum(aged(q, age) << np.uint64(age * module.width) for age in range(words))
        inputs = [port for port, member in module.members.items() if member.flow == In]
        assignments = " ".join(f"top.{port} = in[{index}];" for index, port in enumerate(inputs))
        folder = verilator.build(module, MAIN % (len(inputs), assignments), [], {})
        stimulus = np.column_stack([columns[port] for port in inputs]).tobytes()
        done = subprocess.run([folder / module.name], input=stimulus, capture_output=True, check=True)
        return np.frombuffer(done.stdout, np.uint64)[latency:].astype(np.int64)

    return play


@pytest.fixture
def every(seed):
    """Every (q, x) with x < limit(q), shuffled so that the modulus changes from cycle to cycle."""

    def pairs(moduli, limit):
        q = np.concatenate([np.full(limit(modulus), modulus) for modulus in moduli])
        x = np.concatenate([np.arange(limit(modulus)) for modulus in moduli])
        order = np.random.default_rng(seed).permutation(len(q))
        return q[order], x[order]

    return pairs
