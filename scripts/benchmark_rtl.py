"""Cycles a second of the chip's simulator, beside those of another installation of arkfhe.

The installations take turns, and each one's best run counts. Building the simulators is not timed.
"""

import argparse
import subprocess
import sys

MEASURE = """
import sys
from arkfhe.arch import preset
from arkfhe.sim import run_program
from arkfhe.workloads import load_program

result = run_program(load_program(sys.argv[1]), preset(sys.argv[2]), on="rtl")
assert result.bit_exact and result.cycles == result.model_cycles
print(result.cycles / result.seconds)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has another release")
    parser.add_argument("--program", default="hmult")
    parser.add_argument("--preset", default="small")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    rates = dict.fromkeys([sys.executable, *filter(None, [args.peer])], 0.0)
    for _ in range(args.runs):
        for python, best in rates.items():
            rate = subprocess.check_output([python, "-c", MEASURE, args.program, args.preset], text=True)
            rates[python] = max(best, float(rate))
    for python, rate in rates.items():
        print(f"{rate:,.0f} cycles a second: {python}")
    if args.peer:
        print(f"ratio: {rates[sys.executable] / rates[args.peer]:.2f}")


if __name__ == "__main__":
    main()
