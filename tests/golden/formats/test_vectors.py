import json

import numpy as np
import pytest

from arkfhe.golden import InputError
from arkfhe.golden.checks.known_answers import check_vectors
from arkfhe.golden.formats.vectors import read_vectors


@pytest.fixture
def document(shared):
    return json.loads((shared / "vectors" / "openfhe_n64_q6_p2.json").read_text())


@pytest.fixture
def failures(tmp_path):
    def run(document, encoding="utf-8"):
        path = tmp_path / "vectors.json"
        path.write_text(json.dumps(document), encoding)
        return [check.name for check in check_vectors(read_vectors(path)) if not check.passed]

    return run


@pytest.mark.parametrize("kernels", ["numba", "numpy"])
@pytest.mark.parametrize("name", ["openfhe_n64_q6_p2.json", "openfhe_n64_q24_p6.json"])
def test_openfhes_answers(name, kernels, shared):
    checks = list(check_vectors(read_vectors(shared / "vectors" / name), kernels=kernels))
    assert [check.passed for check in checks] == [True] * 16


@pytest.mark.parametrize(
    ("field", "check"),
    [
        ("psi", "psi"),
        ("plaintext_ntt", "encode"),
        ("secret_key_ntt", "decrypt"),
        ("ct_a_coeff", "ct_a_coeff"),
        ("multiply", "multiply"),
        ("modup_digits", "modup_digits"),
        ("relinearize", "hmult"),
        ("rescale", "hrescale"),
        ("low_square_relin", "low_square_relin"),
        ("result", "galois_127"),
        ("low_result", "low_galois_127"),
    ],
)
def test_one_changed_word_fails_its_check(field, check, document, failures, rng):
    owner = document if field in document else document["galois"][-1]
    words = np.array(owner[field], object)
    words.flat[rng.integers(words.size)] ^= 1
    owner[field] = words.tolist()
    assert failures(document) == [check]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_other_spellings(encoding, document, failures):
    respelled = {key.upper(): value for key, value in document.items()}
    assert failures({**respelled, "N": "2^6", "Q": [str(q) for q in document["q"]]}, encoding) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(rescaled=d.pop("rescale")), "rescale is missing.*'rescaled'"),
        (lambda d: d.update(version=2), "version 2"),
        (lambda d: d.update(N=48), "power of two"),
        (lambda d: d.update(N=2**40), "log_degree"),
        (lambda d: d.update(p=[d["p"][0]] * 2), "repeated"),
        (lambda d: d.update(message="hello"), "message"),
        (lambda d: d.update(galois=[3]), r"galois\[0\] must be a JSON object"),
        (lambda d: d["galois"][0].update(galois_element=4), "odd"),
        (lambda d: d["multiply"][1][2].pop(), "multiply must have the shape"),
        (lambda d: d["rescale"][0][0].__setitem__(0, 0.5), "each word of rescale"),
        (lambda d: d["rescale"][0][0].__setitem__(0, 2**64), "each word of rescale"),
        (lambda d: d["ct_b_ntt"][1][2].__setitem__(3, d["q"][2]), r"ct_b_ntt\[1, 2, 3\] is not below"),
    ],
)
def test_bad_files(change, cause, document, failures):
    change(document)
    with pytest.raises(InputError, match=cause):
        failures(document)
