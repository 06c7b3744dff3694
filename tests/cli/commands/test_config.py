"""`--with` on any command, and `arkfhe config`."""

import tomllib
from dataclasses import fields, replace
from typing import Literal

import pytest

from arkfhe.arch import Machine, derive, load_config, preset
from arkfhe.arch.configs.presets import NAMES
from arkfhe.base.settings import typed, word_or_list
from arkfhe.cli.main import main
from arkfhe.golden import BootstrapPlan


@pytest.fixture
def resolved(capfd, tmp_path):
    """What `config` prints, loaded again."""

    def load(*words):
        assert main(["config", *map(str, words)]) == 0
        (tmp_path / "printed.toml").write_text(text := capfd.readouterr().out, encoding="utf-8")
        assert tomllib.loads(text)
        return load_config(tmp_path / "printed.toml")

    return load


@pytest.mark.parametrize("name", NAMES)
def test_what_is_printed_loads_as_the_same_configuration(resolved, name):
    assert resolved("--preset", name) == preset(name)


def test_overrides_do_what_a_file_does(resolved):
    given = ("Machine.clusters=2", "q-bits=[60, 40,40,40]", "dnum=2", "enabled=no", "scratchpad_bytes=1MB")
    tables = {
        "machine": {"clusters": 2, "scratchpad_limbs": 512},
        "scheme": {"q_bits": [60, 40, 40, 40], "dnum": 2},
        "bootstrap": {"enabled": False},
        "model": {"clock_mhz": 750},
    }
    name = 'a "name"\x7f\n[µ]'
    words = [f"--with={word}" for word in (*given, "model.clock_mhz=750", f"name={name}")]
    assert resolved(*words) == derive(name, tables, preset("small"))


def test_every_printed_key_can_be_overridden(arkfhe, resolved):
    _, document = arkfhe("config")
    tables = {name: table for name, table in document.items() if isinstance(table, dict)}
    assert tables["machine"].keys() == {field.name for field in fields(Machine)} - {"log_degree"}
    assert tables["bootstrap"].keys() == {field.name for field in fields(BootstrapPlan)}
    words = [
        f"--with={name}.{key}={value}"
        for name, table in tables.items()
        for key, value in table.items()
        if value is not None
    ]
    assert replace(resolved("--preset", "tiny", *words), name="small") == preset("small")


def test_an_override_leaves_the_sizes_that_do_not_depend_on_it(resolved, tmp_path):
    (mine := tmp_path / "mine.toml").write_text("extends = 'small'\n[machine]\nbase_table_entries = 64")
    config = resolved("--config", mine, "--with", "hbm_latency=7")
    assert config.machine == replace(load_config(mine).machine, hbm_latency=7)
    assert config.name == "mine with hbm_latency=7"
    assert resolved("--with", "dnum=1").machine.prime_slots == 48


@pytest.mark.parametrize(
    ("annotation", "text", "value"),
    [
        (tuple[int, ...], "[8, 2^4]", (8, 16)),
        (tuple[int, ...], "[]", ()),
        (tuple[int, ...] | None, "[3]", (3,)),
        (int | tuple[int, ...], "3", 3),
        (int | tuple[int, ...], "[3]", (3,)),
        (float, "0.5", 0.5),
        (Literal["one", "two"], "Two", "two"),
    ],
)
def test_a_setting_is_read_by_its_annotation(annotation, text, value):
    assert typed(word_or_list(text), "key", annotation) == value


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["clustres=2"], "did you mean clusters"),
        (["scheme.clusters=2"], "belongs under [machine]"),
        (["clusters=2", "machine.clusters=2"], "given twice"),
        (["clusters=3"], "1, 2, 4 or 8"),
        (["q_bits=40,40"], "in brackets"),
        (["clock_mhz=0"], "from 1 to 10000"),
        (["clusters"], "NAME=VALUE"),
    ],
)
def test_a_bad_override_gets_one_line(arkfhe, words, message):
    status, complaint = arkfhe("model", "hmult", *(f"--with={word}" for word in words))
    assert status == 2 and message in complaint and complaint.count("\n") == 1


@pytest.mark.parametrize("command", [("model", "hrot"), ("config",), ("run", "hrot", "--on", "golden")])
def test_a_secure_scheme_is_said_to_be_so_once(command, capfd):
    assert main([*command, "--preset", "secure"]) == 0
    assert capfd.readouterr().out.count(str(preset("secure").scheme.security)) == 1
