"""What each setting beyond the paper's chip saves, by the cycle model, and what it costs in power."""

import numpy as np
import pytest

from arkfhe.arch import derive, preset
from arkfhe.arch.machine import EXTENSIONS
from arkfhe.sim import average_watts, compile_program, time_binary
from arkfhe.workloads import Options, Program, load_program

NARROW = {"log_degree": 8, "q_bits": [36] + [30] * 4, "p_bits": [36] * 2, "dnum": 3, "log_scale": 30}


def narrow(**machine):
    tables = {"scheme": NARROW, "bootstrap": {"enabled": False}, "machine": machine}
    return derive("narrow", tables, preset("small"))


def modelled(program="hmult", of_limb=True, **machine):
    """The work, and the energy by row in watts times cycles."""
    config = narrow(**machine)
    program = load_program(program) if isinstance(program, str) else program
    work = time_binary(compile_program(program, config, Options(of_limb=of_limb))).total
    return work, {name: watts * work.cycles for name, watts in average_watts(config.machine, work).items()}


def test_the_papers_chip_has_none_of_them():
    assert {name: getattr(preset("ark").machine, name) for name in EXTENSIONS} == EXTENSIONS


def test_a_generator_halves_the_traffic_of_keys_and_takes_power():
    (loaded, before), (generated, after) = modelled(), modelled(key_generator=True)
    assert 2 * generated.bytes["key"] == loaded.bytes["key"]
    assert after["hbm"] < before["hbm"] and after["keygen"] > 0 and "keygen" not in before


@pytest.mark.parametrize("of_limb", [False, True])
def test_periodic_plaintexts_share_limbs_and_need_no_transform(of_limb):
    def function(he):
        x = he.input("x", [1.0], level=4)
        for index in range(16):
            x = he.add_plain(x, np.resize([index, 0.5, 0.25, 1], he.scheme.max_slots))
        he.output("x", x)

    whole, short = (
        modelled(Program("periodic", function), of_limb, short_plaintexts=on)[0] for on in (False, True)
    )
    # Each of the 16 × 5 limbs takes one of the 16 lanes.
    assert short.bytes["plaintext"] == 5 * 256 * 8 <= whole.bytes["plaintext"] * (5 if of_limb else 1) / 16
    assert short.multiplications["ntt"] == 0 and (whole.multiplications["ntt"] > 0) == of_limb


def test_packed_words_of_36_bits_save_traffic_and_energy():
    (wide, before), (packed, after) = modelled(), modelled(word_bits=36, packed_words=True)
    assert all(64 * packed.bytes[kind] == 36 * wide.bytes[kind] for kind in ("input", "output", "key"))
    assert packed.cycles < wide.cycles and all(after[name] <= 0.7 * before[name] for name in before)
    assert modelled(word_bits=36)[0].bytes["key"] == wide.bytes["key"]


def test_packed_words_make_a_scratchpad_of_the_same_bytes_hold_more():
    machines = (
        narrow(scratchpad_bytes=288 << 10, word_bits=36, packed_words=on).machine for on in (False, True)
    )
    assert [machine.scratchpad_limbs for machine in machines] == [144, 256]


def test_further_ports_and_madus_take_the_same_energy_for_the_same_arithmetic():
    _, few = modelled()
    _, many = modelled(madus=8, scratchpad_ports=8, rf_eval_ports=12, rf_coeff_ports=6)
    assert many["madu"] == pytest.approx(few["madu"], rel=0.02)
    assert 0.7 < sum(many.values()) / sum(few.values()) < 1.1
