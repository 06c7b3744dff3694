"""Clients of the two libraries.

openfhe/ holds files that OpenFHE 1.6.1 wrote at N = 16 with its default technique, a depth of 2, 4 slots and
the feature FHE. `a` is [0.5, -0.25, 0.125, 1], and `rot` is for the step 2. The other names say what differs.
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
import tenseal.sealapi as seal
import zstandard

from arkfhe.cli.main import main
from arkfhe.workloads import Program


@pytest.fixture(scope="session")
def stored():
    return Path(__file__).with_name("openfhe")


class Seal:
    """SEAL itself, with a folder for its files."""

    def __init__(self, folder, degree=64, bits=(58, 40, 40, 40, 60), scale=2.0**40):
        folder.mkdir(exist_ok=True)
        self.folder, self.scale, self.slots = folder, scale, degree // 2
        self.parameters = seal.EncryptionParameters(seal.SCHEME_TYPE.CKKS)
        self.parameters.set_poly_modulus_degree(degree)
        # A size stands for SEAL's own choice of a prime.
        moduli = seal.CoeffModulus.Create(degree, list(bits)) if bits[0] < 64 else map(seal.Modulus, bits)
        self.parameters.set_coeff_modulus(list(moduli))
        self.context = seal.SEALContext(self.parameters, True, seal.SEC_LEVEL_TYPE.NONE)
        self.generator = seal.KeyGenerator(self.context)
        self.encoder, self.evaluator = seal.CKKSEncoder(self.context), seal.Evaluator(self.context)
        self.encryptor = seal.Encryptor(self.context, self.generator.secret_key())

    def save(self, name, value):
        value.save(str(self.folder / name))
        return self.folder / name

    def load(self, path, kind=seal.Ciphertext):
        value = kind()
        value.load(self.context, str(path))
        return value

    def keys(self, steps=None, seeded=False):
        """The files of the parameters and the evks. Without `steps`, the Galois keys are the default ones."""
        degree = 2 * self.slots
        elements = [] if steps is None else [[pow(3, step, 2 * degree) for step in steps]]
        if seeded:
            relin, galois = self.generator.create_relin_keys(), self.generator.create_galois_keys(*elements)
        else:
            relin, galois = seal.RelinKeys(), seal.GaloisKeys()
            self.generator.create_relin_keys(relin)
            self.generator.create_galois_keys(*elements, galois)
        return [self.save("galois", galois), self.save("parms", self.parameters), self.save("relin", relin)]

    def encrypt(self, name, values, seeded=False):
        plaintext, ciphertext = seal.Plaintext(), seal.Ciphertext()
        self.encoder.encode([complex(value) for value in values], self.scale, plaintext)
        if seeded:
            return self.save(name, self.encryptor.encrypt_symmetric(plaintext))
        self.encryptor.encrypt_symmetric(plaintext, ciphertext)
        return self.save(name, ciphertext)

    def decrypt(self, ciphertext):
        plaintext = seal.Plaintext()
        decryptor = seal.Decryptor(self.context, self.generator.secret_key())
        decryptor.decrypt(self.load(ciphertext) if isinstance(ciphertext, Path) else ciphertext, plaintext)
        return np.array(self.encoder.decode_complex(plaintext))


@pytest.fixture
def seal_client(tmp_path):
    """Makes one. SEAL draws its own keys and noise, which no seed of ours fixes."""
    return lambda name="seal", **settings: Seal(tmp_path / name, **settings)


@pytest.fixture
def recompress():
    """Gives a file of SEAL's under another compression, and with its body changed by `edit`."""

    def change(data, compression, edit=lambda body: body):
        body = edit(
            zstandard.ZstdDecompressor().decompressobj().decompress(data[16:]) if data[5] else data[16:]
        )
        body = (bytes, zlib.compress, zstandard.compress)[compression](body)
        return data[:5] + bytes([compression, 0, 0]) + (16 + len(body)).to_bytes(8, "little") + body

    return change


@pytest.fixture
def command(capsys):
    """Runs `arkfhe`. Gives its JSON, or else its refusal, which must be all that it prints."""

    def run(*words, keys=(), inputs=None, outputs=None, status=0):
        words = [*words, "--json", *(f"--keys={path}" for path in keys)]
        words += [f"--input={name}={path}" for name, path in (inputs or {}).items()]
        words += [f"--output={name}={path}" for name, path in (outputs or {}).items()]
        earlier = capsys.readouterr().out
        code, printed = main([str(word) for word in words]), capsys.readouterr()
        print(earlier, end="")  # The seed is among it.
        assert code == status, printed.err
        if status != 2:
            return json.loads(printed.out)
        (line,) = printed.err.splitlines()
        return line

    return run


@pytest.fixture(scope="session")
def example():
    """z = a·b + rot(a, 1)."""
    return Path(__file__).parents[2] / "examples" / "product_and_rotation.py"


@pytest.fixture(scope="session")
def of_a():
    """Makes the program whose output z is a function of the session and the input a."""
    return lambda function: Program("test", lambda he: he.output("z", function(he, he.input("a"))))
