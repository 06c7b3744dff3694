import hashlib
import json
import random

import pytest

from arkfhe.arch.binary import MAGIC, Binary
from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import InputError
from arkfhe.golden.ring.polynomial import Ring
from arkfhe.sim.emulator import Emulator
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_golden
from arkfhe.sim.timing.model import time_binary
from arkfhe.workloads import Options, load_program


@pytest.fixture(scope="module")
def compiled():
    return compile_for_run(load_program("hmult"), preset("tiny"))


@pytest.fixture
def saved(compiled, tmp_path):
    compiled.binary.save(tmp_path / "hmult.bin")
    return tmp_path / "hmult.bin"


def rewrite(path, change_header=lambda header: None, change_rest=lambda rest: None):
    """Alter a file and give it a right checksum again."""
    body = path.read_bytes()[len(MAGIC) : -32]
    end = 8 + int.from_bytes(body[:8], "little")
    header, rest = json.loads(body[8:end]), bytearray(body[end:])
    change_header(header)
    change_rest(rest)
    text = json.dumps(header).encode()
    body = MAGIC + len(text).to_bytes(8, "little") + text + rest
    path.write_bytes(body + hashlib.sha256(body).digest())


def test_file_holds_the_whole_binary(compiled, saved):
    assert Binary.load(saved) == compiled.binary


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header: header.update(version=4), "version 4"),
        (lambda header: header["machine"].update(lanes=3), "lanes"),
        (lambda header: header.pop("symbols"), "malformed"),
        (lambda header: header["symbols"].clear(), "sizes"),
    ],
)
def test_wrong_header_is_refused(saved, change, cause):
    rewrite(saved, change)
    with pytest.raises(InputError, match=cause):
        Binary.load(saved)


def test_truncated_file_is_refused(saved):
    whole = saved.read_bytes()
    for size in (0, 5, len(MAGIC), len(MAGIC) + 8, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"truncated|not an arkfhe binary"):
            Binary.load(saved)


def test_users_file_is_not_replaced(compiled, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not an earlier output"):
        compiled.binary.save(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_fuzzed_binary_is_refused_or_runs(compiled, saved, seed):
    """Past the checksum, through the reader, the listing, the cycle model and the emulator."""
    rng, whole, refused = random.Random(seed), saved.read_bytes(), 0
    image = run_golden(load_program("hmult"), preset("tiny"), Options(), 0).image(compiled)
    junk = [None, -1, 0, 1, 1 << 70, 0.5, "x", [], [[]], {}, True]

    def in_header(node):
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8:
            in_header(node[key])
        else:
            node[key] = rng.choice(junk)

    def in_code(rest):
        rest[rng.randrange(len(compiled.binary.code))] ^= 1 << rng.randrange(8)

    for trial in range(400):
        saved.write_bytes(whole)
        rewrite(saved, **({"change_header": in_header} if trial % 2 else {"change_rest": in_code}))
        try:
            binary = Binary.load(saved)
            binary.save_listing(saved.with_suffix(".lst"))
            time_binary(binary)
            if binary.machine == compiled.binary.machine and binary.code != compiled.binary.code:
                Emulator(binary.machine, Ring(64), image).run(binary)
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert 100 < refused < 400
