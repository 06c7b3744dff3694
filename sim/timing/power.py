"""Average power: modelled utilisation times the peak power that the paper's Table IV gives."""

from ...arch import paper
from ...arch.isa import NOC_FILE_PORTS
from ...arch.machine import MADUS, Machine
from ...base.arguments import exact
from .model import Work

METHOD = "modelled utilisation times the peak power quoted from the paper's Table IV, scaled to this machine"

_PAPER_MACS = 6
_PAPER_FILE_VECTORS = 9
_PAPER_SCRATCHPAD_VECTORS = 2.5

_PAPER_RESIDUE_BITS = 61
"""The word of `ark`. It holds the widest of the primes, and counts as the paper's."""

_KEYGEN_PER_MADU = 1.15
"""The ratio of the two units' cells, as `area` measures them at `ark`. Power is taken to follow it."""


@exact
def average_watts(machine: Machine, work: Work) -> dict[str, float]:
    """By row of Table IV. Peak power is taken to grow with throughput; leakage is not told apart.

    On the chip it falls in proportion to a narrower word, though a multiplier would save more. Off chip it
    follows the bytes. A key generator has the row `keygen`.
    """
    use = work.utilisation(machine)
    width = min(1, machine.word_bits / _PAPER_RESIDUE_BITS)
    size = width * machine.lanes * machine.clusters / (paper.LANES * paper.CLUSTERS)
    ports = {"rf_eval": machine.rf_eval_ports, "rf_coeff": machine.rf_coeff_ports, "rf_noc": NOC_FILE_PORTS}
    transferred = use.get("dma", use["hbm"]) * machine.dma_bytes_per_cycle / machine.limb_bytes * machine.rows
    scratchpad_vectors = use["scratchpad"] * machine.scratchpad_ports + transferred / machine.clusters
    file_vectors = sum(use[name] * count for name, count in ports.items())
    activity = {
        **{unit: size * use[unit] for unit in ("nttu", "autou", "noc")},
        "madu": size * use["madu"] * machine.madus / MADUS,
        "bconvu": size * use["bconvu"] * machine.macs_per_lane / _PAPER_MACS,
        "register_files": size * file_vectors / _PAPER_FILE_VECTORS,
        "scratchpad": size * scratchpad_vectors / _PAPER_SCRATCHPAD_VECTORS,
        "hbm": work.hbm_bytes / max(1, work.cycles) / paper.HBM_BYTES_PER_CYCLE,
    }
    watts = {name: cost.peak_watts * activity[name] for name, cost in paper.COMPONENTS.items()}
    if machine.key_generator:
        watts["keygen"] = (
            paper.COMPONENTS["madu"].peak_watts / MADUS * _KEYGEN_PER_MADU * size * use["keygen"]
        )
    return watts
