"""How HMult's time depends on the clusters and the off-chip bandwidth, with the paper's areas scaled."""

import sys

from arkfhe.arch import Machine, preset
from arkfhe.sim import Runner, sweep

# Quoted from the paper's Table IV, in mm²: the scratchpad, 1 TB/s of HBM, and a quarter of all the rest.
SCRATCHPAD, HBM, CLUSTER = 229.2, 29.6, 39.9


def rough_area(machine: Machine) -> float:
    return SCRATCHPAD + HBM * machine.hbm_bytes_per_cycle / 1000 + CLUSTER * machine.clusters


if __name__ == "__main__":  # The workers import this file again.
    fields = {"clusters": [2, 4], "hbm_bytes_per_cycle": [1000, 2000]}
    runner = Runner(sys.argv[1] if sys.argv[1:] else "hmult-runs")
    for point in sweep("hmult", preset("ark"), fields, runner, rough_area):
        print(point.label, point.chip_seconds, "Pareto" * point.pareto)
