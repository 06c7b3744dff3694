import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.sim.host.board.ports import simulated_port


@pytest.fixture(scope="session")
def machine():
    return preset("fpga").machine


@pytest.fixture
def port(machine):
    with simulated_port(machine) as pins:
        yield pins
