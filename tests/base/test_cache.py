import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from arkfhe.base.cache import cached_build
from arkfhe.base.errors import ToolError


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ARKFHE_CACHE", str(tmp_path / "cache"))


def test_concurrent_runs_build_once():
    builds = []

    def build(folder):
        builds.append(folder)
        time.sleep(0.2)
        (folder / "product").write_text("whole")

    with ThreadPoolExecutor(3) as pool:
        texts = pool.map(lambda _: (cached_build("kind", ["a"], build) / "product").read_text(), range(3))
    assert list(texts) == ["whole"] * 3
    assert len(builds) == 1


def test_interrupted_build_starts_again_in_an_empty_folder():
    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached_build("kind", ["a"], interrupted)
    folder = cached_build("kind", ["a"], lambda folder: (folder / "whole").touch())
    assert (folder / "whole").exists() and not (folder / "half").exists()


def test_inputs_are_not_run_together():
    assert cached_build("kind", ["ab", "c"], print) != cached_build("kind", ["a", "bc"], print)


def test_unusable_cache_names_the_remedy(tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(ToolError, match="ARKFHE_CACHE"):
        cached_build("kind", ["a"], print)
