"""OpenFHE's files through a program and back.

The tests of a live OpenFHE need ARKFHE_OPENFHE to name an interpreter that has `openfhe` and `numpy`.
"""

import json
import os
import runpy
import subprocess

import numpy as np
import pytest

from arkfhe.arch import preset
from arkfhe.golden import InputError
from arkfhe.golden.ckks.encoding import decode
from arkfhe.golden.formats.openfhe import layout
from arkfhe.golden.ring.polynomial import Polynomial, Ring
from arkfhe.sim import needed_keys, run_program

SMALL = preset("small")
TECHNIQUES = ["FIXEDMANUAL", "FIXEDAUTO", "FLEXIBLEAUTO", "FLEXIBLEAUTOEXT"]
A, B = 0.1 * np.arange(8), 1 - 0.05 * np.arange(8)


def decrypt(ciphertext, secret_path):
    """At the scale that the file states."""

    def polynomial(stored, limbs=None):
        limbs = [limb["v"] for limb in stored["v"][:limbs]]
        return Polynomial.of([limb["v"] for limb in limbs], [limb["m"]["v"] for limb in limbs])

    c0, c1 = map(polynomial, ciphertext["v"])
    secret = polynomial(layout.parse(secret_path.read_bytes())[1]["s"], len(c0.moduli))
    ring = Ring(len(c0.limbs[0]), kernels="numpy")
    return decode(
        ring.intt(ring.mul(c1, secret, c0)).integers().astype(float), ciphertext["s"], ciphertext["sl"]
    )


@pytest.fixture(scope="module")
def read_independently(shared):
    """By the sketch beside the samples, which shares no code with our reader."""
    sketch = runpy.run_path(str(shared / "interop" / "openfhe_layout.py"))

    def read(path):
        data = path.read_bytes()
        return sketch["resolve"](json.loads(data) if path.suffix == ".json" else sketch["walk"]("ct", data))

    return read


@pytest.mark.parametrize(
    ("technique", "form"), [*((technique, "bin") for technique in TECHNIQUES), ("FLEXIBLEAUTOEXT", "json")]
)
def test_samples(technique, form, shared, tmp_path, command, read_independently):
    folder, program = shared / "interop" / "openfhe" / technique, tmp_path / "program.py"
    program.write_text(
        "def program(he):\n"
        "    a, b, ab = map(he.input, ('a', 'b', 'ab'))\n"
        "    he.output('z', he.add(he.multiply(a, b), he.rotate(a, 1)))\n"
        "    he.output('back', he.rotate(a, -2))\n"
        "    he.output('composed', he.multiply_plain(he.rotate(ab, 3), range(8)))\n"
        "    he.output('raw', he.tensor(a, b))\n"
        "    he.output('dropped', he.drop(a, 2))\n"
    )
    expected = {"z": A * B + np.roll(A, -1), "back": np.roll(A, 2), "raw": A * B, "dropped": A}
    expected["composed"] = np.roll(A * B, -3) * range(8)
    outputs = {name: tmp_path / f"{name}.{form}" for name in expected}
    report = command(
        *("run", program, "--on", "emulator"),
        keys=[folder / f"{name}.{form}" for name in ("rot", "pk", "cc", "mult")],
        inputs={name: folder / f"{name}.{form}" for name in ("a", "b", "ab")},
        outputs=outputs,
    )
    assert report["bit_exact"] and (report["library"], report["log_degree"]) == ("OpenFHE", 5)
    assert not report["secure"] and report["machine"]["lanes"] == 8
    results = {name: read_independently(path) for name, path in outputs.items()}
    for name, result in results.items():
        assert np.abs(decrypt(result, folder / "sk.bin") - expected[name]).max() < 1e-8, name
        assert result["d"] == 1 and report["outputs"][name]["level"] == len(result["v"][0]["v"]) - 1

    # OpenFHE's own product is at the level of `back`, before its rescaling.
    own, back, z = read_independently(folder / f"ab.{form}"), results["back"], results["z"]
    last = own["v"][0]["v"][-1]["v"]["m"]["v"] if "FLEXIBLE" in technique else back["s"]
    assert (back["l"], back["s"] ** 2, back["kt"], back["sl"]) == (own["l"], own["s"], own["kt"], own["sl"])
    assert (z["l"], z["s"]) == (own["l"] + 1, own["s"] / last)
    assert results["dropped"]["l"] == len(own["cc"]["cc"]["elp"]["p"]) - 3 + ("FLEXIBLE" in technique)


@pytest.mark.parametrize("name", ["mult.bin", "mult-of-both.bin"])
def test_the_input_chooses_among_the_secrets_of_a_file(name, stored, tmp_path, of_a):
    program, x = of_a(lambda he, a: he.rotate(he.multiply(a, a), -2)), np.array([0.5, -0.25, 0.125, 1])
    files = {"keys": [stored / name, stored / "rot.bin"], "inputs": {"a": stored / "a.bin"}}
    assert run_program(program, SMALL, outputs={"z": tmp_path / "z"}, **files).bit_exact
    z = layout.parse((tmp_path / "z").read_bytes())[1]
    assert np.abs(decrypt(z, stored / "insecure-sk.bin") - np.roll(x * x, 2)).max() < 1e-8


def test_an_output_that_openfhe_would_misread_is_refused(stored, of_a):
    with pytest.raises(InputError, match=r"no level is left to bring it to OpenFHE's.*he\.adjust"):
        run_program(of_a(lambda he, a: he.drop(a, 0)), SMALL, inputs={"a": stored / "a.bin"})


def test_keys_are_listed_from_the_parameters_alone(stored, example, command, tmp_path, of_a):
    report = command("compile", example, "--out", tmp_path / "binary", keys=[stored / "cc.bin"])
    wanted = {"rotations": [1], "relinearization": True, "conjugation": False, "bootstrapping": False}
    assert report["keys"] == wanted
    backwards = of_a(lambda he, a: he.rotate(a, -1))
    assert needed_keys(backwards, SMALL, keys=[stored / "cc.bin"])["rotations"] == [-1]


def test_model_times_what_runs(stored, command):
    keys, inputs = [stored / "mult.bin"], {"x": stored / "a.bin", "y": stored / "a.bin"}
    cycles = command("run", "hmult", "--on", "emulator", keys=keys, inputs=inputs)["model_cycles"]
    assert command("model", "hmult", keys=keys, inputs=inputs)["cycles"] == cycles
    assert command("model", "hmult", keys=[stored / "cc.bin"])["cycles"] == cycles
    assert command("model", "hmult")["cycles"] != cycles


def test_the_machine_grows_and_the_verdict_is_the_clients(stored, command):
    report = command("model", "hmult", "--preset", "fpga", keys=[stored / "cc.bin"])
    assert (report["machine"]["word_bits"], report["machine"]["prime_slots"]) == (60, 6)
    assert not command("model", "hmult", "--preset", "ark", keys=[stored / "cc.bin"])["secure"]


@pytest.mark.full
def test_on_the_rtl(stored, tmp_path, of_a):
    files = {"keys": [stored / "mult.bin", stored / "rot.bin"], "inputs": {"a": stored / "a.bin"}}
    program, x = (
        of_a(lambda he, a: he.add(he.multiply(a, a), he.rotate(a, 2))),
        np.array([0.5, -0.25, 0.125, 1]),
    )
    result = run_program(program, preset("fpga"), on="rtl", outputs={"z": tmp_path / "z"}, **files)
    assert result.bit_exact and result.cycles == result.model_cycles
    z = layout.parse((tmp_path / "z").read_bytes())[1]
    assert np.abs(decrypt(z, stored / "insecure-sk.bin") - x * x - np.roll(x, 2)).max() < 1e-8


@pytest.fixture
def live(shared, tmp_path, example, command):
    """Runs the example on the files of a new client, and checks what OpenFHE makes of the result."""
    if not (python := os.environ.get("ARKFHE_OPENFHE")):
        pytest.skip("ARKFHE_OPENFHE does not name an interpreter that has OpenFHE")

    def client(job, *words):
        return json.loads(
            subprocess.check_output([python, shared / "peers" / "openfhe_client.py", job, tmp_path, *words])
        )

    def run(on, form, *settings):
        client("make", *settings, *["--json"] * (form == "json"))
        report = command(
            *("run", example, "--preset", "small", "--on", on),
            keys=[tmp_path / f"{name}.{form}" for name in ("cc", "mult", "rot")],
            inputs={name: tmp_path / f"{name}.{form}" for name in "ab"},
            outputs={"z": (z := tmp_path / f"z.{form}")},
        )
        a, b = map(np.array, json.loads((tmp_path / "messages.json").read_text()).values())
        expected = a * b + np.roll(a, -1)
        assert report["bit_exact"] and np.abs(client("decrypt", z) - expected).max() < 1e-4
        assert np.abs(client("decrypt", z, "--then-multiply") - (expected * b + a)).max() < 1e-4
        return report

    return run


@pytest.mark.full
@pytest.mark.parametrize("form", ["bin", "json"])
@pytest.mark.parametrize("technique", TECHNIQUES)
def test_live_on_the_emulator(technique, form, live):
    report = live("emulator", form, "--technique", technique)
    assert report["secure"] and report["log_degree"] == 14


@pytest.mark.full
@pytest.mark.parametrize("technique", TECHNIQUES)
def test_live_with_a_long_chain_all_slots_and_a_composed_rotation(technique, live):
    settings = "--depth", "40", "--ring", "64", "--slots", "32", "--rotations", "3", "-4"
    live("emulator", "bin", "--technique", technique, *settings)


@pytest.mark.long
def test_live_on_the_rtl(live):
    report = live("rtl", "bin")
    assert (report["log_degree"], report["machine"]["lanes"]) == (14, 16)
    assert report["cycles"] == report["model_cycles"]
