import json
import os
import subprocess
import sys

import pytest

from arkfhe.cli.main import COMMANDS, main


@pytest.mark.parametrize(
    ("words", "cause"),
    [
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
    assert {"--preset", "--with"} <= set(capsys.readouterr().out.split())


def test_json_is_one_object_and_says_insecure(capsys):
    assert main(["sim", "noc", "--preset", "tiny", "--json", "--seed", "7"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["passed"], report["failed"], report["seed"]) == (6, 0, 7)
    assert "insecure" in report["security"]


def test_text_says_insecure(tmp_path, capsys):
    assert main(["generate", "noc", "--preset", "tiny", "--out", str(tmp_path)]) == 0
    assert "insecure" in capsys.readouterr().out


def test_no_command_gives_the_help(capsys):
    assert main([]) == 0
    assert "golden bootstrap" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["sweep", "reproduce"])
def test_only_the_work_needs_matplotlib(command, tmp_path):
    work = [command, "--out", str(tmp_path), *["hmult", "--vary", "clusters=1"] * (command == "sweep")]
    code = (
        "import sys; sys.modules['matplotlib'] = None; from arkfhe.cli.main import main; "
        f"assert main({work}) == 2; main(['{command}', '--help'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--out" in done.stdout and "pip install matplotlib" in done.stderr


def test_a_terminal_may_be_ascii_only():
    words = [sys.executable, "-m", "arkfhe.cli", "model", "hmult", "--preset", "tiny"]
    assert b"time, us" in subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "ascii"})
