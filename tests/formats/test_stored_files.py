"""Files of every released format version must keep opening. Never write a folder of them again: add one."""

from pathlib import Path

import numpy as np
import pytest

from arkfhe.arch import Binary, derive, load_config, preset
from arkfhe.arch.encoding import encode
from arkfhe.arch.isa import Generate, Spread
from arkfhe.arch.machine import EXTENSIONS
from arkfhe.golden import Context
from arkfhe.sim import time_binary

V1, V2, V3 = (Path(__file__).with_name(f"v{version}") for version in (1, 2, 3))
MESSAGE = np.array([0.25, -0.5, 0.125j, 1])


def test_configuration():
    scheme = {"degree": 16, "q_bits": [50, 40, 40], "p_bits": [50, 50], "dnum": 2, "log_scale": 40}
    tables = {"scheme": scheme | {"secret_weight": 8}, "machine": {"macs_per_lane": 3}}
    assert load_config(V1 / "config.toml") == derive("stored", tables)


def test_configuration_with_the_settings_beyond_the_paper():
    config = load_config(V2 / "config.toml")
    plan = config.scheme.bootstrap
    assert (config.scheme.digit_limbs, plan.lifted_steps, plan.special_primes) == (4, 2, (1, 1))
    assert config.machine.optional_settings.keys() == EXTENSIONS.keys()


@pytest.mark.parametrize("folder", [V1, V2], ids=["whole", "compact"])
def test_keys_and_ciphertext(folder):
    scheme = load_config(folder / "config.toml").scheme
    client, server = (Context(scheme, keys=folder / name) for name in ("insecure-secret.key", "public.keys"))
    x = server.load(folder / "x.ciphertext")
    assert np.abs(client.decrypt(x) - MESSAGE).max() < 2**-30

    # The client derives its evks anew from the stored secret, and they must be the stored ones.
    ours, theirs = (ev.rotate(ev.multiply(x, x), 1) for ev in (client.evaluator, server.evaluator))
    assert ours == theirs
    assert np.abs(client.decrypt(theirs) - np.roll(MESSAGE**2, -1)).max() < 2**-28
    assert np.abs(client.decrypt(server.encrypt(MESSAGE)) - MESSAGE).max() < 2**-30


def test_compact_keys_of_every_kind_are_those_that_their_secret_gives():
    """Among them are the smaller keys for low levels, and one for a lifted baby step."""
    scheme = load_config(V2 / "config.toml").scheme
    client, server = (Context(scheme, keys=V2 / name) for name in ("insecure-secret.key", "public.keys"))
    client.generate_keys([1], relinearization=True, bootstrapping=True)
    stored = server.backend.keys
    assert stored.seed and stored.held() == client.backend.keys.held()
    assert {"relin_p1", "from_ephemeral_5"} < {str(part.key) for part in stored.held()}


def test_binary():
    binary = Binary.load(V1 / "hmult.bin")
    assert (binary.name, binary.machine) == ("hmult", preset("fpga").machine)
    assert encode(binary.machine, binary.instructions) == binary.code
    assert {symbol.name for symbol in binary.symbols if symbol.kind in ("input", "output")} == {
        "x",
        "y",
        "product",
    }
    assert time_binary(binary).cycles == 1298  # As the RTL counts them.


def test_binary_of_a_ring_that_is_not_square():
    binary = Binary.load(V2 / "hmult.bin")
    assert (
        binary.machine == derive("stored", {"machine": {"lanes": 4, "log_degree": 5}}, preset("tiny")).machine
    )
    assert encode(binary.machine, binary.instructions) == binary.code
    assert time_binary(binary).cycles == 1778  # As the RTL counts them.


def test_binary_of_a_machine_beyond_the_papers():
    binary = Binary.load(V3 / "square.bin")
    assert binary.machine.optional_settings.keys() >= EXTENSIONS.keys()
    assert {Generate, Spread} <= {type(instruction) for _, instruction in binary.instructions}
    assert encode(binary.machine, binary.instructions) == binary.code
    assert time_binary(binary).cycles == 2616  # As the RTL counts them.
