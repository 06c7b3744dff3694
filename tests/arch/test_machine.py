import pytest

from arkfhe.arch.machine import Machine
from arkfhe.base.errors import InputError


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lanes": 24}, "lanes"),
        ({"lanes": 512}, "lanes"),
        ({"lanes": 16.5}, "lanes"),
        ({"word_bits": 65}, "word_bits"),
        ({"word_bits": 9}, "word_bits"),
        ({"clusters": 3}, "clusters"),
        ({"clusters": 8}, "at most 4 at 16 lanes"),
        ({"macs_per_lane": 0}, "macs_per_lane"),
        ({"prime_slots": 1 << 30}, "prime_slots"),
        ({"scratchpad_ports": 9}, "scratchpad_ports"),
        ({"rf_eval_ports": 3}, "rf_eval_ports"),
        ({"rf_coeff_ports": 7}, "rf_coeff_ports"),
        ({"madus": 1}, "madus"),
        ({"lanes": 4, "clusters": 1, "word_bits": 15, "key_generator": True}, "256 bits for its seed"),
    ],
)
def test_bad_shape_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        Machine(**{"lanes": 16, **settings})
