import json

import pytest

from arkfhe.cli.main import COMMANDS, main


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "no command"),
        (["synthesise"], "'synthesise' is not a command"),
        (["golden"], "golden ops"),
        (["generate"], "--out"),
        (["generate", "fpu", "--out", "x"], "fpu"),
        (["sim", "--preset", "huge"], "huge"),
        (["sim", "--preset", "tiny", "--config", "x.toml"], "not allowed with"),
        (["sim", "--config", "absent.toml"], "absent.toml"),
        (["model", "x" * 300], "too long"),
        (["compile", "hmult", "--out", "/dev/null"], "not an earlier output"),
        (["sim", "--seed", "-4"], "seed"),
        (["sim", "--vectors", "absent.json"], "absent.json"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(words, cause, capsys):
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert out == "" and len(err.splitlines()) == 1 and cause in err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert "--preset" in capsys.readouterr().out


def test_json_is_one_object_and_says_insecure(capsys):
    assert main(["sim", "noc", "--preset", "tiny", "--json", "--seed", "7"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["passed"], report["failed"], report["seed"]) == (6, 0, 7)
    assert "insecure" in report["security"]


def test_text_says_insecure(tmp_path, capsys):
    assert main(["generate", "noc", "--preset", "tiny", "--out", str(tmp_path)]) == 0
    assert "insecure" in capsys.readouterr().out
