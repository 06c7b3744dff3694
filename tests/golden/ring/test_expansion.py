import numpy as np
import pytest

from arkfhe.golden.ring import expansion, keccak
from arkfhe.golden.ring.polynomial import Ring


def pattern(length):
    return bytes(index % 251 for index in range(length))


@pytest.mark.parametrize(
    ("message", "digest"),
    [
        (b"", "1e415f1c5983aff2169217277d17bb538cd945a397ddec541f1ce41af2c1b74c"),
        (pattern(1), "55cedd6f60af7bb29a4042ae832ef3f58db7299f893ebb9247247d856958daa9"),
        (pattern(17), "9c97d036a3bac819db70ede0ca554ec6e4c2a1a4ffbfd9ec269ca6a111161233"),
    ],
)
def test_vectors_of_rfc_9861(message, digest):
    assert keccak.permute(expansion.absorbed(message)[:, None])[:4].astype("<u8").tobytes().hex() == digest


@pytest.mark.parametrize("kernels", ["numpy", "numba"])
@pytest.mark.parametrize("degree", [4, 16, 1024])
def test_limbs_are_those_of_an_independent_library(kernels, degree, seed):
    xof, rng = pytest.importorskip("Crypto.Hash.TurboSHAKE128"), np.random.default_rng(seed)
    public, stream, moduli = rng.bytes(32), rng.bytes(16), (97, (1 << 61) - 1, (1 << 64) - 59)
    found = Ring(degree, kernels=kernels).expand(public, int.from_bytes(stream, "little"), moduli)
    for q, limb in zip(moduli, found.limbs, strict=True):
        prefix = public + stream + q.to_bytes(8, "little")
        data = b"".join(
            xof.new(data=prefix + b.to_bytes(8, "little")).read(128) for b in range(degree // 8 + 1)
        )
        draws = (int.from_bytes(data[16 * j : 16 * j + 16], "little") for j in range(degree))
        assert limb.tolist() == [x * q >> 128 for x in draws]
