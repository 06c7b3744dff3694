import pytest

from arkfhe.arch.configs.presets import preset
from arkfhe.golden import Context
from arkfhe.sim.host.execute import GoldenRun
from arkfhe.workloads import Options, Session


@pytest.fixture
def session(seed):
    """Makes a session on real ciphertexts, and the function that decrypts them."""

    def make(name="small", **options):
        scheme = preset(name).scheme
        context = Context(scheme, seed=seed)
        he = Session(scheme, context.backend, GoldenRun(context), Options(**options), seed)
        return he, context.decrypt

    return make
