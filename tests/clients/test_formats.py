"""The two libraries' files as bytes, against what the libraries wrote and read."""

import json

import numpy as np
import pytest
import sympy
import tenseal.sealapi as seal

from arkfhe.golden.formats.foreign import library_of
from arkfhe.golden.formats.openfhe import cereal, layout
from arkfhe.golden.formats.openfhe.objects import Parameters, key_digits
from arkfhe.golden.formats.seal import objects

KINDS = {"cc": "parameters", "pk": "public key", "sk": "secret key"}
KINDS |= {"mult": "relinearisation keys", "rot": "rotation keys"}


def assert_written_back(path, kind):
    data = path.read_bytes()
    found, value = layout.parse(data)
    assert (library_of(path), found) == ("OpenFHE", kind)
    again = cereal.write(value, layout.KINDS[kind], as_json=path.suffix == ".json")
    # Pairs, so that the order of the fields counts too.
    read = (lambda text: json.loads(text, object_pairs_hook=list)) if path.suffix == ".json" else bytes
    assert read(again) == read(data)


def test_openfhe_samples_are_told_apart_and_written_back_as_they_were(shared):
    paths = sorted((shared / "interop" / "openfhe").glob("*/*"))
    assert len(paths) == 40
    for path in paths:
        assert_written_back(path, KINDS.get(path.stem, "ciphertext"))


@pytest.mark.parametrize("name", ["cc", "a", "mult", "rot"])
def test_openfhe_files_with_the_feature_fhe(name, stored):
    assert_written_back(stored / f"{name}.bin", KINDS.get(name, "ciphertext"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_may_be_saved_again_in_any_order_and_encoding(encoding, stored, tmp_path):
    data, kind = (stored / "a.bin").read_bytes(), layout.KINDS["ciphertext"]
    document = json.loads(cereal.write(layout.parse(data)[1], kind, as_json=True))
    text = json.dumps(document, indent=1, sort_keys=True).replace("\n", "\r\n")
    (path := tmp_path / "a").write_bytes(f"\n{text}\r\n".encode(encoding))
    assert library_of(path) == "OpenFHE"
    assert cereal.write(layout.parse(path.read_bytes())[1], kind, as_json=False) == data


def test_special_primes_are_foreseen_from_the_parameters(shared, stored):
    for folder in (stored, *(shared / "interop" / "openfhe").iterdir()):
        key = layout.parse((folder / "mult.bin").read_bytes())[1][0]["value"][0]
        parameters = Parameters.of(key["cc"])
        assert key_digits(key, parameters)[0][0].moduli == parameters.q + parameters.special_primes()


def words_of(ciphertext):
    words = ciphertext.dyn_array()
    return [words.at(i) for i in range(words.size())]


def read_seal(client, path):
    parameters = objects.read_parameters(client.save("parms", client.parameters).read_bytes())
    kind, value = objects.read_object(path.read_bytes(), parameters)
    assert (library_of(path), kind) == ("SEAL", "ciphertext")
    return value, parameters


@pytest.mark.parametrize("compression", range(3))
def test_seal_ciphertext_under_each_compression_and_back(compression, seal_client, recompress):
    client = seal_client()
    path = client.encrypt("a", [1, 2j])
    path.write_bytes(recompress(original := path.read_bytes(), compression))
    value, parameters = read_seal(client, path)
    assert value.words.ravel().tolist() == words_of(client.load(path))
    again = objects.write_ciphertext(value.polynomials(), value.scale, parameters, tuple(original[3:5]))
    assert again == recompress(original, 0)


@pytest.mark.parametrize("generator", [1, 2], ids=["blake2xb", "shake256"])
def test_seeds_expand_as_in_seal(generator, seal_client, recompress):
    # At this size a word is drawn again one time in 18, where SEAL's own primes almost never have it.
    primes = (q for q in range(2 * 2**64 // 35 >> 15 << 15 | 1, 2**60, 2**15) if sympy.isprime(q))
    client = seal_client(degree=2**14, bits=[next(primes) for _ in range(6)])
    path = client.encrypt("a", [1], seeded=True)
    path.write_bytes(recompress(path.read_bytes(), 0, lambda b: b[:-65] + bytes([generator]) + b[-64:]))
    value, _ = read_seal(client, path)
    assert value.seed[0] == generator and len(value.words) == 1
    ours = np.array([polynomial.array for polynomial in value.polynomials()])
    assert ours.ravel().tolist() == words_of(client.load(path))


def test_seal_kinds_are_told_apart(seal_client):
    client, public = seal_client(), seal.PublicKey()
    client.generator.create_public_key(public)
    galois, parms, relin = client.keys([1, -1])
    paths = galois, relin, client.save("pk", public), client.save("sk", client.generator.secret_key())
    parameters = objects.read_parameters(parms.read_bytes())
    assert [objects.read_parameters(path.read_bytes()) for path in paths] == [None] * 4
    found = [objects.read_object(path.read_bytes(), parameters) for path in paths]
    assert [kind for kind, _ in found] == [
        "rotation keys",
        "relinearisation keys",
        "public key",
        "secret key",
    ]
    assert sorted(2 * entry + 1 for entry in found[0][1]) == [3, pow(3, -1, 128)]
