import json

import pytest

from arkfhe.cli.main import main


@pytest.fixture
def arkfhe(capfd):
    """Runs a command with --json. Returns its status, and its object or else its complaint."""

    def run(*words):
        status = main([*map(str, words), "--json"])
        out, err = capfd.readouterr()
        return status, json.loads(out) if status < 2 else err

    return run
