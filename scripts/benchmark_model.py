"""The speed of the compiler and the cycle model: one bootstrapping at `ark` against ten, each compiled whole.

With `--peer`, it times `arkfhe model bootstrap --preset ark` in turns with another installation.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from arkfhe.arch import preset
from arkfhe.sim import compile_program, time_binary
from arkfhe.workloads import Program, Session


def measure(count: int) -> tuple[int, float, float]:
    """Instructions, CPU seconds and peak MiB."""

    def program(he: Session) -> None:
        x = he.input("x", [0.5] * he.scheme.max_slots, level=he.bootstrapper().input_level)
        for _ in range(count):
            x = he.bootstrap(x)
        he.output("x", x)

    start = time.process_time()
    instructions = time_binary(compile_program(Program("chain", program), preset("ark"))).total.instructions
    return (
        instructions,
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def seconds_of(command: Path) -> float:
    start = time.perf_counter()
    subprocess.run([command, "model", "bootstrap", "--preset", "ark"], check=True, capture_output=True)
    return time.perf_counter() - start


def compare(peer: Path, turns: int = 11) -> None:
    pairs = [(seconds_of(Path(sys.executable).with_name("arkfhe")), seconds_of(peer)) for _ in range(turns)]
    ours, theirs = (statistics.median(column) for column in zip(*pairs, strict=True))
    ratios = sorted(a / b for a, b in pairs)
    print(f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def scale() -> None:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        short, long = pool.map(measure, (1, 10))
    for name, one, ten in zip(("instructions", "CPU seconds", "peak MiB"), short, long, strict=True):
        print(f"{name:<13}{one:>10,.1f}{ten:>12,.1f}{ten / one:>7.1f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, metavar="COMMAND", help="another installation's `arkfhe`")
    peer = parser.parse_args().peer
    compare(peer) if peer else scale()
