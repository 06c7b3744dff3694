import os
import zlib
from pathlib import Path

import numpy as np
import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Context, Plaintext, rotate_sum
from arkfhe.sim.host.execute import GoldenRun
from arkfhe.workloads import Options, Program, Session

SWITCHES = ("full", "long")


def pytest_addoption(parser):
    for name in SWITCHES:
        parser.addoption(f"--{name}", action="store_true", help=f"also run the tests marked `{name}`")


def pytest_collection_modifyitems(config, items):
    for name in SWITCHES:
        if not config.getoption(f"--{name}"):
            config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker(name)])
            items[:] = [item for item in items if not item.get_closest_marker(name)]


@pytest.fixture(scope="session")
def shared():
    """Third-party data that may lie beside the checkout: OpenFHE's answers and the ASAP7 libraries."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("there is no folder ../shared with third-party data")
    return folder


@pytest.fixture
def seed(request):
    """The same for a test in every run, unless ARKFHE_SEED is set."""
    value = int(os.environ.get("ARKFHE_SEED", zlib.crc32(request.node.name.encode())))
    print(f"ARKFHE_SEED={value}")
    return value


@pytest.fixture
def session(seed):
    """Makes a session on real ciphertexts, and the function that decrypts them."""

    def make(name="small", **options):
        scheme = preset(name).scheme
        context = Context(scheme, seed=seed)
        he = Session(scheme, context.backend, GoldenRun(context), Options(**options), seed)
        return he, context.decrypt

    return make


def _random_program(he, steps, bootstraps=False):
    """Draws from `he.rng` alone, so one seed gives one program. Its values need not stay in range."""
    rng, scheme = he.rng, he.scheme
    he.automatic = False

    def message():
        return rng.uniform(-1, 1, scheme.max_slots >> rng.integers(2))

    def plain():
        return message()[: scheme.max_slots >> rng.integers(scheme.log_degree) * rng.integers(2)]

    def step(a, b):
        choices = [
            lambda: he.add(a, b),
            lambda: he.sub(a, b),
            lambda: he.negate(a),
            lambda: he.add_const(a, 0.25),
            lambda: he.add_plain(a, plain()),
            lambda: he.rotate(a, int(rng.integers(1, a.slots))),
            lambda: he.conjugate(a),
        ]
        if min(a.level, b.level):
            terms = [(a, Plaintext.of(plain())) for _ in range(rng.integers(1, 7))]
            choices += [
                lambda: he.multiply(a, b),
                lambda: he.multiply(a, a),
                lambda: he.multiply_const(a, 0.5),
                lambda: he.rescale(he.plain_sum(terms, he.product_scale(a.level))),
                lambda: rotate_sum(he, [a, None, a], 1, rescale=False),
            ]
        return choices[rng.integers(len(choices))]()

    values = [he.input(name, message(), level=int(rng.integers(scheme.max_level + 1))) for name in "xy"]
    values.append(he.input("z", message(), level=scheme.max_level))
    if bootstraps:
        values.append(he.bootstrap(values[-1]))
    for _ in range(steps):
        values.append(step(values[-1 - rng.integers(2)], values[rng.integers(len(values))]))
    for index in {len(values) - 1, len(values) - 2, int(rng.integers(len(values)))}:
        he.output(f"value{index}", values[index])


@pytest.fixture(scope="session")
def random_program():
    """The seed that it is run with decides its operations."""
    return Program("random", _random_program, settings={"steps": 7})


def _periodic_program(he):
    """Plaintexts of every period, as short vectors and as long ones that repeat."""
    slots = he.scheme.max_slots
    x = he.input("x", he.rng.uniform(-1, 1, slots), level=he.scheme.max_level)
    for bits in range(slots.bit_length()):
        short, other = he.rng.uniform(-1, 1, (2, 1 << bits))
        he.output(f"period{bits}", he.add_plain(he.multiply_plain(x, short), np.resize(other, slots)))


@pytest.fixture(scope="session")
def periodic_program():
    return Program("periodic", _periodic_program)
