from dataclasses import asdict, fields, replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arkfhe.arch import Config, derive, load_config
from arkfhe.arch.configs.config_file import config_text
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.machine import Machine
from arkfhe.base.settings import boolean, integer
from arkfhe.golden import InputError

SAMPLE = """\
version = 1
extends = "small"  # A remark.

[scheme]
dnum = 3
q_bits = [60, 40, 40, 40, 40, 40]

[bootstrap]
enabled = false

[machine]
clusters = 2
"""
EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "mine.toml")

    return run


def widths(primes):
    return [prime.bit_length() for prime in primes]


def test_presets():
    ark, small, tiny = map(preset, ("ark", " Small", "TINY"))
    assert (ark.scheme.degree, ark.scheme.max_level, ark.scheme.dnum, ark.scheme.alpha) == (2**16, 23, 4, 6)
    assert widths(small.scheme.q + small.scheme.p) == widths(ark.scheme.q + ark.scheme.p)
    assert [config.machine.lanes for config in (ark, small, tiny)] == [256, 16, 8]
    assert [config.scheme.security.secure for config in (ark, small, tiny)] == [True, False, False]
    with pytest.raises(InputError, match="did you mean small"):
        preset("smal")


def test_a_file_changes_only_what_it_names(read):
    config, base = read(SAMPLE), preset("small")
    assert (config.name, config.machine) == ("mine", replace(base.machine, clusters=2))
    assert (widths(config.scheme.q), widths(config.scheme.p)) == ([60] + [40] * 5, [61, 61])
    assert (config.scheme.bootstrap, config.scheme.secret_weight) == (None, base.scheme.secret_weight)
    assert read('extends = "ark"\nname = "ark"') == preset("ark")


def test_the_ring_and_the_lanes_follow_each_other(read):
    by_lanes = read('extends = "tiny"\n[machine]\nlanes = 32')
    assert by_lanes == read('extends = "tiny"\n[scheme]\ndegree = 2^10')
    assert by_lanes.scheme.log_degree == 10 and widths(by_lanes.scheme.q) == widths(preset("tiny").scheme.q)


@pytest.mark.parametrize(
    ("base", "scheme", "machine", "ring"),
    [
        ("ark", {"log_degree": 16}, {"lanes": 64}, (16, 64)),
        ("ark", {}, {"lanes": 64}, (12, 64)),
        ("ark", {"log_degree": 14}, {}, (14, 128)),
        ("ark", {"log_degree": 15}, {}, (15, 256)),
        ("ark", {"degree": "2^17"}, {}, (17, 256)),
        ("ark", {}, {"log_degree": 10, "lanes": 256}, (10, 256)),
        ("tiny", {"log_degree": 17}, {"lanes": 4}, (17, 4)),
        ("secure", {}, {"lanes": 32}, (13, 32)),
        ("secure", {"log_degree": 14}, {}, (14, 16)),
        ("secure", {"log_degree": 5}, {}, (5, 8)),
        ("secure", {}, {"clusters": 4}, (13, 16)),
    ],
)
def test_any_ring_on_any_lanes(base, scheme, machine, ring, read):
    config = derive("mine", {"scheme": scheme, "machine": machine}, preset(base))
    assert (config.scheme.log_degree, config.machine.lanes) == ring
    assert config.machine.rows * config.machine.lanes == config.scheme.degree
    assert read(config_text(config)) == config


def test_a_copy_of_a_machine_with_other_lanes_keeps_only_a_ring_that_was_given():
    square, secure = preset("small").machine, preset("secure").machine
    assert replace(square, lanes=32).log_degree == 10 and replace(secure, lanes=32).log_degree == 13
    assert (
        derive("mine", {"machine": asdict(square) | {"lanes": 32}}, preset("small")).scheme.log_degree == 10
    )
    with pytest.raises(InputError, match="give the machine log_degree = 13"):
        Config("mine", preset("secure").scheme, square)


def test_secure_has_three_multiplications_at_128_bits():
    scheme = preset("secure").scheme
    assert (scheme.log_degree, scheme.max_level, scheme.security.secure) == (13, 3, True)


def test_listed_primes_are_kept_by_derived_configurations(read):
    config = read("[scheme]\nlog_degree = 8\nq = [65537, 12289]\np = [786433]\ndnum = 2\nlog_scale = 13")
    assert (config.scheme.q, config.scheme.p) == ((65537, 12289), (786433,))
    assert derive("other", {"machine": {"clusters": 1}}, config).scheme == config.scheme


def test_every_field_of_the_machine_can_be_set(read):
    machine = preset("tiny").machine
    lines = "".join(f'{field.name} = "{getattr(machine, field.name)}"\n' for field in fields(Machine))
    assert read(f'extends = "tiny"\n[machine]\n{lines}').machine == machine


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8-sig"),
        (SAMPLE, "utf-16"),
        (SAMPLE, "utf-16-le"),
        (SAMPLE.replace("\n", "\r\n"), "utf-8"),
        (SAMPLE.upper(), "utf-8"),
        (SAMPLE.replace('"', "").replace("q_bits", "Q-Bits").replace("= 2", "= 2^1"), "utf-8"),
        (SAMPLE.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"), "utf-8"),
    ],
    ids=["bom", "utf-16", "utf-16 without bom", "crlf", "capitals", "no quotes", "no-break spaces"],
)
def test_other_spellings(text, encoding, read):
    assert read(text, encoding) == read(SAMPLE)


@pytest.mark.parametrize(
    "text", ["512MB", "512 MiB", "512m", "0.5 GB", "2^29", "2**29", "0x2000_0000", 2.0**29]
)
def test_sizes_as_people_type_them(text):
    assert integer(text, "size") == 2**29


@pytest.mark.parametrize("value", ["1,000", "1.5", "12 lanes", "", "2^1000", True, 0.5, float("inf"), [1]])
def test_what_is_not_a_size(value):
    with pytest.raises(InputError, match="size must be a whole number"):
        integer(value, "size")


def test_truth_values():
    assert [boolean(value, "flag") for value in (True, "Off", "YES")] == [True, False, True]
    with pytest.raises(InputError, match="flag must be true or false"):
        boolean(2, "flag")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "version 2 is not supported"),
        ("[machine]\nclustrs = 2", "did you mean clusters"),
        ("[machin]\nclusters = 2", "did you mean machine"),
        ("clusters = 2", r"clusters belongs under \[machine\]"),
        ("[machine]\ndnum = 2", r"dnum belongs under \[scheme\]"),
        ("[machine]\nclusters = 2\nCLUSTERS = 1", "given twice"),
        ("machine = 3", "must be a table"),
        ("[machine", "not valid TOML.*line 2"),
        ("[scheme]\nlog_degree = 18", "log_degree must be a whole number from 4 to 17"),
        ("[scheme]\nlog_degree = 2^40", "log_degree must be"),
        ("[scheme]\ndegree = 1TB", "degree must be"),
        ("[machine]\nscratchpad_bytes = 512 TB", "scratchpad_bytes cannot be"),
        ("[scheme]\ndegree = 64\nlog_degree = 8", "disagree"),
        ("[scheme]\ndnum = 0x" + "f" * 5000, "more than 200 digits"),
        ("[scheme]\nlog_degree = 6\n[machine]\nlanes = 32", "log_degree must be from 7 to 17 at 32 lanes"),
        ("[scheme]\nlog_degree = 6\n[machine]\nlog_degree = 7", "disagree"),
        ("[scheme]\nlog_degree = 7\n[machine]\nlanes = 8\nof_twist = false", "N of at most lanes²"),
        ("[scheme]\np = [33153, 257]", "33153 is not prime"),
        ("[scheme]\np = [257, 257]", "257 is repeated"),
        ("[scheme]\np = [257, 263]", "263 has no 2N-th root"),
        ("[scheme]\np = [257]\np_bits = [40]", "keep one"),
        ("[scheme]\np_bits = [41, 40]", "wider than the word"),
        ("[scheme]\nq_bits = [4000]", "from 2 to 64 bits"),
        (f"[scheme]\nq_bits = {[40] * 1000}", "number of primes"),
        ("#" * 70_000, "larger than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_file_and_the_cause(text, cause, read):
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        read(f'extends = "tiny"\n{text}\n')


def test_incomplete_files(read):
    with pytest.raises(InputError, match="no settings"):
        read("")
    with pytest.raises(InputError, match="log_degree is missing"):
        read("[machine]\nclusters = 2")
    with pytest.raises(InputError, match="line 2: not Unicode"):
        read('extends = "tiny"\nname = "é"', "latin-1")


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 4), st.text("0129-.^=[]{}\"',#\n\0 eMBx", max_size=4))
def test_a_damaged_file_loads_or_is_refused_in_one_line(tmp_path_factory, place, removed, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(SAMPLE[:place] + inserted + SAMPLE[place + removed :])
    try:
        assert isinstance(load_config(path), Config)
    except InputError as error:
        assert len(str(error).splitlines()) == 1


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_examples(path):
    assert load_config(path).name == path.stem
