from dataclasses import replace

import pytest

from arkfhe.arch import derive, load_config, uart
from arkfhe.arch.configs.config import with_block_ram
from arkfhe.arch.configs.config_file import config_text
from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError


@pytest.mark.parametrize("config", [preset("fpga"), replace(preset("small"), name='naïve "small"')])
def test_the_written_configuration_reads_back(config, tmp_path):
    (tmp_path / "board.toml").write_text(config_text(config), encoding="utf-8")
    assert load_config(tmp_path / "board.toml") == config


def test_block_ram_replaces_the_off_chip_memory():
    slow = derive("fpga", {"machine": {"hbm_latency": 100, "hbm_bytes_per_cycle": 9}}, preset("fpga"))
    assert with_block_ram(slow) == preset("fpga")


@pytest.mark.parametrize(
    ("machine", "cause"),
    [({"word_bits": 33}, "word_bits must be at most 32"), ({"of_twist": False}, "only modelled")],
)
def test_a_machine_that_no_board_can_take_is_refused(machine, cause):
    with pytest.raises(InputError, match=cause):
        with_block_ram(derive("other", {"machine": machine}, preset("fpga")))


def test_the_line_rate_divides_the_clock():
    assert uart.BAUD * uart.CYCLES_PER_BIT == uart.CLOCK_HZ
