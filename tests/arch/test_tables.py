import pytest
from hypothesis import given
from hypothesis import strategies as st

from arkfhe.arch.configs.presets import preset
from arkfhe.arch.machine import Machine
from arkfhe.arch.tables import lift_offset, nttu_table
from arkfhe.golden.ring.primes import find_primes

odd = st.integers(1, (1 << 63) - 1).map(lambda half: 2 * half + 1)


@given(odd, odd, st.data())
def test_lift_offset_gives_the_centred_residue_without_overflow(source, target, data):
    word = data.draw(st.integers(source // 2 + 1, source - 1))
    lifted = (word + lift_offset(Machine(lanes=16, word_bits=64), source, target)) % (1 << 64)
    assert lifted % target == (word - source) % target


@pytest.mark.parametrize("lanes", [4, 16, 64, 256])
def test_no_ring_needs_a_table_of_twists(lanes):
    machine = Machine(lanes=lanes, log_degree=17)
    (prime,) = find_primes([61], machine.degree)
    assert len(nttu_table(machine, 0, prime, inverse=True)) < machine.rows / 16


def test_of_twist_needs_a_small_fraction_of_a_table_of_twists():
    ark = preset("ark")
    words = sum(len(vector) for _, vector in nttu_table(ark.machine, 0, ark.scheme.q[0], inverse=False))
    assert words < ark.scheme.degree / 16
