"""Why a figure of ours is far from the paper's, by a claim's topic and by the side that it falls on.

The paper's simulator cannot be run, so each cause is our reading of our own breakdown.
"""

_BOOTSTRAPPING = (
    "Bootstrapping is nearly all of this time, and ours is shorter. Our EvalMod, whose polynomial the paper "
    "does not give, takes 12 HMults a part. Our transforms are also shorter, for the same operations and "
    "traffic. --optimize also saves NTTs and overlaps the steps of a key switching."
)
_HELR = (
    "The paper's HELR is memory-bound outside bootstrapping, where it takes 4.5 ms. Ours does the 135 "
    "rotations of public implementations on the lowest levels that will do, and takes all 8 ciphertexts "
    "through each rotation together, so each of its 23 rotation keys is loaded once. Its two vectors of "
    "weights also share one bootstrapping."
)
_RESNET = (
    "Three quarters of the time is 37 bootstrappings of 16,384 slots or fewer. Each needs one EvalMod where "
    "a full one needs two, and our bootstrapping is shorter to begin with. The paper gives neither the "
    "number of its bootstrappings nor their slots."
)
_SORT = (
    "The paper gives no size for sorting, so the two need not be the same work. Ours has 2^14 values in 105 "
    "stages of 36 levels. Nine tenths of its time is 472 bootstrappings of 16,384 slots, with one EvalMod "
    "each."
)
_ALGORITHMS = (
    "The baseline's H-IDFT is bound by HBM, here as in the paper, so it takes about as long in both. What "
    "the two algorithms leave is computing, which our chip does sooner. They therefore gain more."
)
_COMPUTE_BOUND_HELR = (
    "The paper's HELR waits for HBM much of the time. Ours loads each rotation key once an iteration and "
    "waits far less, so it gains more from further units and little from further bandwidth."
)
_LIMB_WISE = (
    "Our limb-wise machine keeps each digit in one cluster. At the low levels of HELR's iterations, of "
    "convolutions and of H-DFT there are only one or two digits, so most clusters have little to do, and "
    "those parts take about twice as long. The paper does not say how it spreads limbs at low levels."
)
_SPECIAL_PRIMES = (
    "With --optimize, H-DFT switches keys with fewer special primes than the paper, since it runs on the "
    "lowest levels. It loads less of each key and multiplies less, and its plaintexts stay as they are."
)

ABOVE = {
    "hdft counts": _SPECIAL_PRIMES,
    "amortised speed-up": _BOOTSTRAPPING,
    "helr speed-up": _HELR,
    "resnet20 speed-up": _RESNET,
    "sort speed-up": _SORT,
    "area bconvu": (
        "Our cells are smaller than the paper's figure. We then add the base tables' RAM and divide the "
        "cells by a placement density of 70%; the paper does not say that it does either."
    ),
    "hidft then from OF-Limb": _ALGORITHMS,
    "hdft from Min-KS": (
        "The baseline's H-DFT is bound by HBM. With Min-KS it is the latency of 38 chained rotations on 2 to "
        "4 limbs, which is short in our RTL, where NTTU turns round without draining."
    ),
    "hdft then from OF-Limb": (
        "Without OF-Limb, H-DFT from a cold start waits for its plaintexts, which --optimize cannot shorten. "
        "With it, H-DFT computes, which --optimize does shorten."
    ),
    "algorithms bootstrap": _ALGORITHMS,
    "algorithms resnet20": _ALGORITHMS,
    "algorithms sort": _ALGORITHMS,
    "helr share": "Our iterations are shortened more than our bootstrapping is. " + _HELR,
    "clusters helr": _COMPUTE_BOUND_HELR,
}

BELOW = {
    "hdft counts": _SPECIAL_PRIMES,
    "amortised": _BOOTSTRAPPING,
    "helr": _HELR,
    "resnet20": _RESNET,
    "sort": _SORT,
    "area register_files": (
        "Our words have 61 bits, the units' tables are counted under the units, and our RAM is a published "
        "bit cell at an assumed efficiency, where the paper models macros of its own."
    ),
    "limb-wise helr": _LIMB_WISE,
    "bandwidth helr": _COMPUTE_BOUND_HELR,
    "clusters noc power": (
        "Our NoC's power follows the words that it moves. We do not model the longer wires and wider "
        "multiplexers of eight clusters, so this figure is too low."
    ),
}


def explain(topic: str, ratio: float) -> str | None:
    """None if nobody has explained a gap on that side of the paper's figure."""
    return (ABOVE if ratio > 1 else BELOW).get(topic)
