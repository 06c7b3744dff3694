from dataclasses import replace

import pytest

from arkfhe.arch.machine import Machine
from arkfhe.hdl.catalogue import unit_named
from arkfhe.hdl.cluster.banks import Banks
from arkfhe.hdl.emit import sources
from arkfhe.synth.asic.stand_ins import stand_in

PLAIN = Machine(lanes=8, word_bits=10, clusters=2)
OTHER_MEMORIES = {
    "scratchpad_limbs": 48,
    "rf_eval_limbs": 3,
    "rf_coeff_limbs": 3,
    "rf_noc_limbs": 3,
    "hbm_bytes_per_cycle": 24,
    "hbm_latency": 7,
    "of_twist": False,
    "scratchpad_ports": 3,
    "rf_eval_ports": 5,
    "rf_coeff_ports": 3,
    "madus": 3,
    "key_generator": True,
    "packed_words": True,
}


@pytest.mark.parametrize("name", ["nttu", "bconvu", "autou", "madu", "noc", "keygen"])
def test_a_unit_and_its_stand_in_have_the_same_verilog(name):
    machine = replace(PLAIN, **OTHER_MEMORIES, macs_per_lane=2, base_table_entries=64, limb_wise=True)
    unit = unit_named(name, replace(machine, short_plaintexts=True))
    other, copies = stand_in(unit)
    assert other != unit and copies == 1 and sources(other) == sources(unit)


def test_machines_that_differ_in_memory_share_their_units():
    one, other = (unit_named("nttu", machine) for machine in (PLAIN, replace(PLAIN, **OTHER_MEMORIES)))
    assert stand_in(one) == stand_in(other)


def test_a_memory_is_cut_into_equal_slices():
    assert stand_in(Banks(256 * 61, 256, 16, 4)) == (Banks(4 * 61, 256, 16, 4), 64)
