"""Files of every released format version must keep opening. Never write a folder of them again: add one."""

from pathlib import Path

import numpy as np

from arkfhe.arch import Binary, derive, load_config, preset
from arkfhe.arch.encoding import encode
from arkfhe.golden import Context
from arkfhe.sim import time_binary

V1 = Path(__file__).with_name("v1")
MESSAGE = np.array([0.25, -0.5, 0.125j, 1])


def test_configuration():
    scheme = {"degree": 16, "q_bits": [50, 40, 40], "p_bits": [50, 50], "dnum": 2, "log_scale": 40}
    tables = {"scheme": scheme | {"secret_weight": 8}, "machine": {"macs_per_lane": 3}}
    assert load_config(V1 / "config.toml") == derive("stored", tables)


def test_keys_and_ciphertext():
    scheme = load_config(V1 / "config.toml").scheme
    client, server = (Context(scheme, keys=V1 / name) for name in ("insecure-secret.key", "public.keys"))
    x = server.load(V1 / "x.ciphertext")
    assert np.abs(client.decrypt(x) - MESSAGE).max() < 2**-30

    # The client derives its evks anew from the stored secret, and they must be the stored ones.
    ours, theirs = (ev.rotate(ev.multiply(x, x), 1) for ev in (client.evaluator, server.evaluator))
    assert ours == theirs
    assert np.abs(client.decrypt(theirs) - np.roll(MESSAGE**2, -1)).max() < 2**-28
    assert np.abs(client.decrypt(server.encrypt(MESSAGE)) - MESSAGE).max() < 2**-30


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
    binary = Binary.load(V1.with_name("v2") / "hmult.bin")
    assert (
        binary.machine == derive("stored", {"machine": {"lanes": 4, "log_degree": 5}}, preset("tiny")).machine
    )
    assert encode(binary.machine, binary.instructions) == binary.code
    assert time_binary(binary).cycles == 1778  # As the RTL counts them.
