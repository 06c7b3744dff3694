"""Bit for bit against SEAL, on ciphertexts that SEAL encrypts."""

from types import SimpleNamespace

import pytest
import tenseal.sealapi as seal

from arkfhe.golden import Ciphertext, Evaluator, Scale, Scheme
from arkfhe.golden.ckks.software import Software
from arkfhe.golden.ring.polynomial import Polynomial


@pytest.fixture(params=[(10, "numpy"), (12, "numba"), pytest.param((16, "numba"), marks=pytest.mark.full)])
def both(request, message):
    log_degree, kernels = request.param
    degree = 1 << log_degree
    moduli = seal.CoeffModulus.Create(degree, [60, 39, 56, 40, 60])
    parameters = seal.EncryptionParameters(seal.SCHEME_TYPE.CKKS)
    parameters.set_poly_modulus_degree(degree)
    parameters.set_coeff_modulus(moduli)
    context = seal.SEALContext(parameters, True, seal.SEC_LEVEL_TYPE.NONE)
    encryptor = seal.Encryptor(context, seal.KeyGenerator(context).secret_key())
    *q, p = (modulus.value() for modulus in moduli)
    scheme = Scheme(log_degree=log_degree, q=tuple(q), p=(p,), dnum=4, log_scale=40)

    def encrypt():
        plaintext, ciphertext = seal.Plaintext(), seal.Ciphertext()
        seal.CKKSEncoder(context).encode(message(degree // 2).real.tolist(), 2.0**40, plaintext)
        encryptor.encrypt_symmetric(plaintext, ciphertext)
        return ciphertext

    def read(ciphertext):
        words, limbs = ciphertext.dyn_array(), ciphertext.coeff_modulus_size()
        rows = [[words.at(i * degree + n) for n in range(degree)] for i in range(ciphertext.size() * limbs)]
        polys = tuple(Polynomial.of(rows[i : i + limbs], q[:limbs]) for i in range(0, len(rows), limbs))
        return Ciphertext(polys, Scale.of(2) ** 40, degree // 2)

    ours = Evaluator(scheme, Software(scheme, kernels=kernels))
    return SimpleNamespace(theirs=seal.Evaluator(context), ours=ours, encrypt=encrypt, read=read)


def test_ntt(both):
    ciphertext = both.encrypt()
    evaluated = both.read(ciphertext).polys
    both.theirs.transform_from_ntt_inplace(ciphertext)
    coefficients = both.read(ciphertext).polys
    assert tuple(map(both.ours.primary.intt, evaluated)) == coefficients
    assert tuple(map(both.ours.primary.ntt, coefficients)) == evaluated


def test_product_and_rescale(both):
    a, b = both.encrypt(), both.encrypt()
    polys = both.ours.tensor(both.read(a), both.read(b)).polys
    both.theirs.multiply_inplace(a, b)
    assert polys == both.read(a).polys
    for _ in range(2):
        both.theirs.rescale_to_next_inplace(a)
        polys = tuple(map(both.ours.switcher.rescale, polys))
        assert polys == both.read(a).polys
