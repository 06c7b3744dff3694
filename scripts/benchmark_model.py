"""How the compiler and the cycle model scale: one bootstrapping at `ark` against ten, each compiled whole."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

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


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        short, long = pool.map(measure, (1, 10))
    for name, one, ten in zip(("instructions", "CPU seconds", "peak MiB"), short, long, strict=True):
        print(f"{name:<13}{one:>10,.1f}{ten:>12,.1f}{ten / one:>7.1f}×")
