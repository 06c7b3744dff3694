"""SEAL encrypts, the emulator computes, and SEAL decrypts and goes on computing."""

import numpy as np
import pytest
import tenseal.sealapi as seal

from arkfhe.arch import Machine, preset
from arkfhe.golden import Chebyshev, InputError, LinearTransform, accumulate_slots
from arkfhe.sim import model_program, needed_keys, run_program
from arkfhe.workloads import Options, Program, load_program

SMALL = preset("small")


@pytest.fixture
def draw(seed):
    rng = np.random.default_rng(seed)
    return lambda slots: rng.uniform(-1, 1, slots) + 1j * rng.uniform(-1, 1, slots)


def serve(client, program, keys, inputs, options=None, on="emulator"):
    outputs = {"z": client.folder / "z"}
    result = run_program(
        program, SMALL, options or Options(), on=on, keys=keys, inputs=inputs, outputs=outputs
    )
    assert result.bit_exact and result.messages == {} and result.min_bits is None
    return client.load(outputs["z"])


@pytest.mark.parametrize(
    ("degree", "seeded", "compression"), [(2**13, True, 2), (64, False, 1), (64, True, 0), (16, False, 2)]
)
def test_products_and_rotations_both_ways(degree, seeded, compression, seal_client, recompress, draw):
    client = seal_client(degree=degree, bits=(50, 40, 40, 50) if degree > 64 else (58, 40, 40, 40, 60))
    x, y, weights = (draw(client.slots) for _ in range(3))
    keys = client.keys([1, -3], seeded)
    inputs = {"a": client.encrypt("a", x, seeded), "b": client.encrypt("b", y, seeded)}
    for path in (*keys, *inputs.values()):
        path.write_bytes(recompress(path.read_bytes(), compression))

    def program(he):
        a, b = he.input("a"), he.input("b")
        total = he.add(he.multiply(a, b), he.multiply_plain(he.rotate(a, 1), weights))
        he.output("z", he.add(total, he.rotate(b, -3)))

    z, expected = serve(client, Program("mix", program), keys, inputs), x * y + np.roll(x, -1) * weights
    expected += np.roll(y, 3)
    assert np.abs(client.decrypt(z) - expected).max() < 1e-5

    # SEAL adds only at equal levels and scales, so z must be just where its own product is.
    ev, relin, own = client.evaluator, client.load(keys[2], seal.RelinKeys), seal.Ciphertext()
    ev.multiply(*map(client.load, inputs.values()), own)
    ev.relinearize_inplace(own, relin)
    ev.rescale_to_next_inplace(own)
    ev.add_inplace(z, own)
    ev.multiply_inplace(z, own)
    ev.relinearize_inplace(z, relin)
    ev.rescale_to_next_inplace(z)
    assert np.abs(client.decrypt(z) - (expected + x * y) * x * y).max() < 1e-4


MATRIX = np.sin(np.arange(32 * 32.0)).reshape(32, 32) / 8
TRANSFORM = LinearTransform({d: np.diag(np.roll(MATRIX, -d, axis=1)) for d in range(32)})
CASES = {
    "composed": (lambda he, a: he.rotate(a, 11), lambda x: np.roll(x, -11)),
    "composed backwards": (lambda he, a: he.rotate(a, -7, plus=a), lambda x: np.roll(x, 7) + x),
    "conjugate": (lambda he, a: he.conjugate(a), np.conj),
    "times i": (lambda he, a: he.multiply_i(a), lambda x: 1j * x),
    "constants": (lambda he, a: he.add_const(he.multiply_const(a, 2 - 1j), 3j), lambda x: x * (2 - 1j) + 3j),
    "short plaintext": (lambda he, a: he.add_plain(a, [1, 2j, 3, 4j]), lambda x: x + [1, 2j, 3, 4j] * 8),
    "tensor": (lambda he, a: he.tensor(a, a), np.square),
    "matrix": (lambda he, a: he.apply(TRANSFORM, a), lambda x: MATRIX @ x),
    "polynomial": (
        lambda he, a: he.apply(Chebyshev([0.5, 0, 0.25, 0.125]), a),
        np.polynomial.Chebyshev([0.5, 0, 0.25, 0.125]),
    ),
    "sums with a composed step": (
        lambda he, a: accumulate_slots(he, a, 6, step=3, radix=3),
        lambda x: sum(np.roll(x, -3 * i) for i in range(6)),
    ),
}


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_slots_are_in_seals_order_under_its_default_keys(case, optimize, seal_client, of_a, draw):
    client, (function, clear) = seal_client(), CASES[case]
    x, options = draw(client.slots), Options(optimize=optimize, of_limb=optimize)
    z = serve(client, of_a(function), client.keys(), {"a": client.encrypt("a", x)}, options)
    assert z.size() == 2 and np.abs(client.decrypt(z) - clear(x)).max() < 1e-6


def test_inputs_at_other_levels_scales_and_sizes(seal_client, draw):
    client = seal_client()
    x, keys = draw(client.slots), client.keys([1])
    square, low = (client.load(client.encrypt("a", x)) for _ in range(2))
    client.evaluator.square_inplace(square)
    client.evaluator.mod_switch_to_next_inplace(low)
    inputs = {"square": client.save("square", square), "low": client.save("low", low)}

    def program(he):
        he.output("z", he.multiply(he.rescale(he.input("square")), he.input("low")))

    assert np.abs(client.decrypt(serve(client, program, keys, inputs)) - x**3).max() < 1e-6


def test_a_scale_far_below_the_primes(seal_client, of_a, draw):
    client = seal_client(scale=2.0**30 * 1.1)
    x = draw(client.slots)
    program = of_a(lambda he, a: he.multiply_const(he.multiply_const(he.multiply_const(a, 0.5), 1.5), -0.5))
    z = serve(client, program, client.keys([1]), {"a": client.encrypt("a", x)})
    assert z.coeff_modulus_size() == 1 and np.abs(client.decrypt(z) + 0.375 * x).max() < 1e-5


def test_a_single_prime_needs_no_evk(seal_client, of_a):
    client = seal_client(bits=[60])
    keys, inputs = [client.save("parms", client.parameters)], {"a": client.encrypt("a", [1, 2])}
    z = serve(client, of_a(lambda he, a: he.add(a, a)), keys, inputs)
    assert np.abs(client.decrypt(z)[:3] - [2, 4, 0]).max() < 1e-6


def test_keys_are_listed_in_seals_steps_and_composed_by_the_shortest_route(seal_client, of_a):
    client, program = seal_client(), of_a(lambda he, a: he.rotate(he.rotate(he.conjugate(a), 7), -5))
    galois, parms, _ = client.keys()
    wanted = {"rotations": [-5, 7], "relinearization": False, "conjugation": True, "bootstrapping": False}
    assert needed_keys(program, SMALL, keys=[parms]) == wanted
    assert needed_keys(program, SMALL, keys=[parms, galois]) == wanted | {"rotations": [-4, -1, 8]}
    direct, composed = (model_program(program, SMALL, keys=k).timing for k in ([parms], [parms, galois]))
    assert composed.total.multiplications["ntt"] * 3 == direct.total.multiplications["ntt"] * 5


def test_bootstrapping_is_refused(seal_client):
    client = seal_client()
    with pytest.raises(InputError, match="bootstrapping is not possible under SEAL's keys"):
        run_program(load_program("bootstrap"), SMALL, keys=client.keys([1]))


def test_on_the_simulated_board(seal_client, command):
    config, x = preset("fpga"), np.linspace(-0.5, 0.5, 8)
    client = seal_client(degree=16, bits=config.scheme.q + config.scheme.p, scale=2.0**13)
    inputs, outputs = dict.fromkeys("xy", client.encrypt("a", x)), {"product": client.folder / "z"}
    report = command(
        "fpga", "run", "hmult", "--simulate", keys=client.keys([1]), inputs=inputs, outputs=outputs
    )
    assert report["bit_exact"] and report["cycles"] == report["model_cycles"]
    assert Machine(**report["machine"]) == config.machine  # So the bitstream of the preset would do.
    assert np.abs(client.decrypt(client.folder / "z") - x * x).max() < 2**-6
