"""Files from strangers: each fault gets one line that names it, and no damage gets a traceback."""

import hashlib
import json
import os
import shutil
import tracemalloc

import numpy as np
import pytest
import tenseal.sealapi as seal

from arkfhe.arch import preset
from arkfhe.golden import Context, InputError
from arkfhe.golden.clients.reading import read_client
from arkfhe.golden.clients.routes import MAX_ROUTE, shortest_route
from arkfhe.golden.formats import storage
from arkfhe.golden.formats.openfhe import cereal, layout
from arkfhe.sim import run_program

TINY = preset("tiny")


@pytest.fixture
def here(stored, tmp_path, monkeypatch, example):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    shutil.copy(example, tmp_path / "p.py")
    monkeypatch.chdir(tmp_path)
    return tmp_path


BOTH = "--input a=a.bin --input b=a.bin"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("p.py --keys bfv.bin", "bfv.bin: it is for the scheme BFV"),
        ("p.py --keys bv.bin", "bv.bin: it is for BV key switching"),
        ("p.py --keys release-1.2.bin", "from a release of OpenFHE whose layout is not known"),
        ("p.py --keys cc.bin --keys insecure-sk.bin", "insecure-sk.bin: it is a secret key"),
        ("p.py --keys mult.bin --input a=other-secret.bin", "mult.bin: its key tag is"),
        ("p.py --input a=a.bin --input b=other-secret.bin", "other-secret.bin: its key tag is"),
        (f"p.py --keys cc.bin {BOTH}", "keys are missing for relinearisation; rotation by 1;"),
        (f"p.py --keys mult.bin --keys rot.bin {BOTH}", "rotation by 1, which up to 256 rotations"),
        ("p.py --keys a.bin", "a.bin: it is a ciphertext, not a key"),
        ("p.py --input a=mult.bin", "it holds relinearisation keys, not a ciphertext"),
        ("p.py --keys p.py", "p.py: it is not a file of keys"),
        ("p.py --keys absent", "cannot read absent"),
        ("p.py --keys .", "not a plain file"),
        ("p.py --input a.bin", "write NAME=FILE"),
        ("p.py --input a=a.bin --input a=a.bin", "a is given twice"),
        ("p.py", "p.py, line 7: the input 'a' has no file; give it as --input a=FILE and its keys"),
        ("p.py --input a=a.bin", "the input 'b' has no file"),
        (f"p.py {BOTH} --input c=a.bin", "p has no input 'c'; its inputs are a, b"),
        (f"p.py {BOTH} --output y=y.bin", "no output 'y'; its outputs are z"),
        (f"p.py {BOTH} --output z=other-secret.bin", "exists and is not an earlier output"),
        (f"p.py {BOTH} --output z=cc.bin/z", "a file is where its folder would be"),
        (f"p.py {BOTH} --min-bits 9", "--min-bits takes the secret key"),
        ("hmult --keys mult.bin", "only the client encrypts under OpenFHE's keys"),
        ("hmult --output product=z.bin", "nobody could decrypt"),
        ("bootstrap --input x=a.bin", "bootstrapping is not possible under OpenFHE's keys"),
    ],
)
def test_bad_input_is_named_before_any_work(words, cause, here, command):
    assert cause in command("run", *words.split(), "--on", "rtl", status=2)


def test_only_an_earlier_output_is_replaced(here, of_a):
    def run(a, z, factor):
        program = of_a(lambda he, a: he.multiply_const(a, factor))
        run_program(program, TINY, on="golden", inputs={"a": a}, outputs={"z": z})
        return (here / z).read_bytes()

    assert run("a.bin", "z.bin", 2) != run("a.bin", "z.bin", 3)
    with pytest.raises(InputError, match="also named as an input"):
        run("z.bin", "z.bin", 2)
    shutil.copy("other-secret.bin", "z.bin")
    with pytest.raises(InputError, match="not an earlier output"):
        run("a.bin", "z.bin", 2)


def read(keys=(), **inputs):
    return read_client(keys, inputs, TINY.scheme)


def unreduce(a):
    limb = a["v"][1]["v"][2]["v"]
    limb["v"] = np.array([*limb["v"][1:], limb["m"]["v"]], np.uint64)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (unreduce, "is not below its modulus"),
        (lambda a: a["v"][0]["v"][0]["p"]["ru"].update(v=3), "is not the one that OpenFHE chooses"),
        (lambda a: a["v"][0].update(f=1), "coefficient form"),
        (lambda a: a.update(l=1), "not those of its level"),
        (lambda a: a.update(sl=3), "slots must be a power of two"),
        (lambda a: a.update(s=float("nan")), "its scale does not fit"),
        (lambda a: a.update(v=a["v"] * 2), "4 polynomials"),
        (lambda a: a["cc"]["cc"].update(rs=4), "scaling technique is not supported"),
        (lambda a: a["cc"]["cc"].update(rs=2), "other parameters"),
    ],
)
@pytest.mark.parametrize("as_json", [False, True])
def test_openfhe_ciphertext_is_checked(edit, cause, as_json, here):
    kind, a = layout.parse((here / "a.bin").read_bytes())
    edit(a)
    (here / "a.bin").write_bytes(cereal.write(a, layout.KINDS[kind], as_json=as_json))
    with pytest.raises(InputError, match=cause):
        read([here / "cc.bin"], a=here / "a.bin")


def test_the_words_of_a_key_are_checked_though_nothing_uses_it(here, seal_client, recompress):
    kind, keys = layout.parse((here / "mult.bin").read_bytes())
    unreduce({"v": keys[0]["value"][0]["bk"]})
    (here / "mult.bin").write_bytes(cereal.write(keys, layout.KINDS[kind], as_json=False))
    _, parms, relin = seal_client().keys([1])
    relin.write_bytes(recompress(relin.read_bytes(), 2, lambda body: body[:-1] + b"\x7f"))
    for paths in ([here / "mult.bin"], [parms, relin]):
        with pytest.raises(InputError, match="not below its modulus"):
            read(paths)


def test_a_binary_is_no_program(here, command):
    command("compile", "p.py", "--out", "p.bin", keys=["cc.bin"])
    assert "name the program" in command("run", "p.bin", "--on", "golden", keys=["cc.bin"], status=2)
    assert "already compiled" in command("model", "p.bin", keys=["cc.bin"], status=2)


def test_seal_files_are_checked(seal_client, recompress, stored):
    client, other = seal_client(), seal_client("other", bits=(50, 40, 60))
    (_, parms, relin), a = client.keys([1]), client.encrypt("a", [1])

    def edited(edit):
        (client.folder / "edited").write_bytes(edit(a.read_bytes()))
        return client.folder / "edited"

    for cause, keys, given in [
        ("scheme BFV", [client.save("bfv", seal.EncryptionParameters(seal.SCHEME_TYPE.BFV))], a),
        ("it is a secret key", [parms, client.save("sk", client.generator.secret_key())], a),
        ("give its EncryptionParameters", [relin], a),
        ("other parameters", [parms], other.encrypt("a", [1])),
        ("different parameters", [parms, other.save("parms", other.parameters)], a),
        ("holds parameters, not a ciphertext", [parms], parms),
        ("files of one library", [parms], stored / "a.bin"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(keys, a=given)
    for cause, edit in [
        ("from SEAL 3.6", lambda data: data[:3] + b"\3\6" + data[5:]),
        ("from SEAL 5.0", lambda data: data[:3] + b"\5\0" + data[5:]),
        ("more follows", lambda data: data * 2),
        ("not below its modulus", lambda data: recompress(data, 2, lambda body: body[:-1] + b"\x7f")),
    ]:
        with pytest.raises(InputError, match=cause):
            read([parms], a=edited(edit))


@pytest.mark.parametrize("compression", [1, 2])
def test_decompression_is_bounded(compression, seal_client, recompress):
    """Zeros are valid words, so only the bound stops this file of 31 MiB, which packs into a few KiB."""
    client = seal_client(degree=2**15, bits=[40] * 8)
    parms, a = client.save("parms", client.parameters), client.encrypt("a", [1])
    name = read([parms])._parameters.name_of(8)

    def framed(body):
        return recompress(a.read_bytes(), 0, lambda _: body)

    def numbers(*values):
        return np.array(values, "<u8").tobytes()

    sizes = b"\1" + numbers(2, 2**15, 8) + np.float64(1).tobytes() + numbers(1)
    keys = name + numbers(1, 7) + framed(name + sizes + framed(numbers(2**19) + bytes(2**22))) * 7
    (path := client.folder / "keys").write_bytes(framed(keys))
    assert read([parms, path]).reach
    path.write_bytes(recompress(framed(keys), compression))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="would expand to over 16 times"):
            read([parms, path])
        assert tracemalloc.get_traced_memory()[1] < 12 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "scale",
    [[[-1, 1, 1]], [[2, 10**400, 1]], [[2, 1, 0]], [[2, 20, 1]] * 2, [[2.5, 30, 1]], [[3, 1, 1]] * 9999],
)
def test_our_own_scale_is_checked_though_the_checksum_is_right(scale, tmp_path, seed):
    context = Context(TINY.scheme, seed=seed)
    a = context.encrypt([1])
    fields = storage.ciphertext_fields(a, None) | {"scale": scale}
    storage.write(tmp_path / "a", "ciphertext", TINY.scheme, fields, a.polys)
    with pytest.raises(InputError, match="the header is damaged"):
        context.load(tmp_path / "a")


def test_a_route_has_a_limit():
    assert shortest_route(pow(5, MAX_ROUTE, 4096), (5,), 1024) == (5,) * MAX_ROUTE
    assert shortest_route(pow(5, MAX_ROUTE + 1, 4096), (5,), 1024) is None


@pytest.fixture(params=["OpenFHE", "OpenFHE's JSON", "SEAL", "SEAL compressed", "arkfhe"])
def intact(request, here, seal_client, recompress, seed):
    """The files of keys, and last an input. The step 2 has a key."""
    if request.param == "arkfhe":
        context = Context(TINY.scheme, seed=seed)
        context.generate_keys([2], relinearization=True)
        context.save_public_keys("public")
        context.save("a", context.encrypt([1, 0, 0, 0]))
        return [here / "public", here / "a"]
    if "SEAL" in request.param:
        client = seal_client(degree=16, bits=(50, 40, 50))
        paths = [*client.keys([2], seeded=True), client.encrypt("a", [1])]
        for i, path in enumerate(paths):
            path.write_bytes(recompress(path.read_bytes(), (1 + i % 2) * ("compressed" in request.param)))
        return paths
    paths = [here / f"{name}.bin" for name in ("cc", "mult", "rot", "a")]
    for path in paths * ("JSON" in request.param):
        kind, value = layout.parse(path.read_bytes())
        path.write_bytes(cereal.write(value, layout.KINDS[kind], as_json=True))
    return paths


def test_any_truncation_is_named(intact):
    for path in intact:
        data = path.read_bytes()
        for size in {*range(20), *range(20, len(data), len(data) // 20), len(data) - 1}:
            path.write_bytes(data[:size])
            with pytest.raises(InputError, match=f"{path.name}: the file is truncated"):
                read(intact[:-1], a=intact[-1])
        path.write_bytes(data)


ODD_VALUES = [
    0,
    1,
    2,
    3,
    -1,
    64,
    2**31 + 1,
    2**32,
    2**64 - 1,
    10**400,
    0.5,
    1e308,
    None,
    True,
    "",
    "x",
    [],
    [0],
    {},
]


def mutate_tree(node, rng):
    """One value, at any depth, becomes something else."""
    places, stack = [], [node]
    while stack:
        parent = stack.pop()
        for key in parent if isinstance(parent, dict) else range(min(3, len(parent))):
            places.append((parent, key))
            stack += [parent[key]] * isinstance(parent[key], dict | list)
    parent, key = places[rng.integers(len(places))]
    parent[key] = ODD_VALUES[rng.integers(len(ODD_VALUES))]
    return json.dumps(node).encode()


def mutate(data, rng):
    if data.startswith(b"{") and rng.random() < 0.8:
        return mutate_tree(json.loads(data), rng)
    if data.startswith(b"arkfhe"):  # With the checksum mended, as a stranger could.
        start = data.index(b"\n") + 9
        end = start + int.from_bytes(data[start - 8 : start], "little")
        header = mutate_tree(json.loads(data[start:end]), rng)
        body = data[: start - 8] + len(header).to_bytes(8, "little") + header + data[end:-32]
        return body + hashlib.sha256(body).digest()
    # Sizes and pointers are near the ends, or else among zeros.
    zeros = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
    at = [rng.integers(len(data)), rng.integers(min(200, len(data))), len(data) - 1 - rng.integers(64)]
    at = (at + [zeros[rng.integers(len(zeros))] - 1] * 3 if len(zeros) else at)[
        rng.integers(3 + 3 * bool(len(zeros)))
    ]
    word = [bytes([data[at] ^ 1 << rng.integers(8)]), b"\0", b"\1", b"\xff" * 4, b"\xff" * 8, bytes(8)]
    new = word[rng.integers(len(word))]
    return data[:at] + new + data[at + (len(new) if rng.random() < 0.9 else rng.integers(16)) :]


@pytest.mark.parametrize("cases", [120, pytest.param(6000, marks=pytest.mark.full)])
def test_fuzzed_files_run_or_are_refused(cases, intact, seed, of_a):
    rng, refused = np.random.default_rng(seed), 0
    program = of_a(lambda he, a: he.rotate(he.multiply(a, a), 2))
    files = {
        "keys": intact[:-1],
        "inputs": {"a": intact[-1]},
        "outputs": {"z": os.fspath(intact[0]) + ".out"},
    }
    assert run_program(program, TINY, on="golden", **files).bit_exact
    for case in range(cases):
        data = (path := intact[case % len(intact)]).read_bytes()
        path.write_bytes(mutate(data, rng))
        try:
            run_program(program, TINY, on="golden", **files)
        except InputError as error:
            assert len(str(error)) < 1500 and "\n" not in str(error)
            refused += 1
        path.write_bytes(data)
    assert refused > cases / 3
