from dataclasses import replace

from arkfhe.arch import preset
from arkfhe.golden.ckks.constants import RELIN, SwitchKey
from arkfhe.sim.host.serving import key_list


def test_a_key_is_listed_once_in_whatever_sizes_it_is_used():
    scheme = preset("small").scheme
    conjugation, rotation = (SwitchKey("galois", e) for e in (2 * scheme.degree - 1, scheme.generator))
    keys = [replace(key, smaller=size) for key in (RELIN, conjugation, rotation) for size in (1, 2)]
    assert key_list(scheme, keys) == {
        "rotations": [1],
        "relinearization": True,
        "conjugation": True,
        "bootstrapping": False,
    }
