"""Average power: modelled utilisation times the peak power that the paper's Table IV gives."""

from ...arch import paper
from ...arch.isa import NOC_FILE_PORTS, PORTS, Memory
from ...arch.machine import Machine
from ...base.arguments import exact
from .model import Work

METHOD = "modelled utilisation times the peak power quoted from the paper's Table IV, scaled to this machine"

_PAPER_MACS = 6
_PAPER_SCRATCHPAD_VECTORS = 2.5


@exact
def average_watts(machine: Machine, work: Work) -> dict[str, float]:
    """By row of Table IV. Peak power is taken to grow with throughput; leakage is not told apart."""
    use = work.utilisation(machine)
    size = machine.lanes * machine.clusters / (paper.LANES * paper.CLUSTERS)
    ports = {
        "rf_eval": len(PORTS[Memory.EVAL]),
        "rf_coeff": len(PORTS[Memory.COEFF]),
        "rf_noc": NOC_FILE_PORTS,
    }
    transferred = use.get("dma", use["hbm"]) * machine.dma_bytes_per_cycle / machine.limb_bytes * machine.rows
    scratchpad_vectors = use["scratchpad"] * len(PORTS[Memory.SCRATCHPAD]) + transferred / machine.clusters
    activity = {
        **{unit: size * use[unit] for unit in ("nttu", "autou", "madu", "noc")},
        "bconvu": size * use["bconvu"] * machine.macs_per_lane / _PAPER_MACS,
        "register_files": size
        * sum(use[name] * count for name, count in ports.items())
        / sum(ports.values()),
        "scratchpad": size * scratchpad_vectors / _PAPER_SCRATCHPAD_VECTORS,
        "hbm": work.hbm_bytes / max(1, work.cycles) / paper.HBM_BYTES_PER_CYCLE,
    }
    return {name: cost.peak_watts * activity[name] for name, cost in paper.COMPONENTS.items()}
