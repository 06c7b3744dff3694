import socket
from dataclasses import replace

import pytest

from arkfhe.arch.configs.config import derive
from arkfhe.arch.configs.presets import preset
from arkfhe.base.errors import ToolError
from arkfhe.sim import Runner
from arkfhe.sim.studies import jobs
from arkfhe.sim.studies.jobs import Job
from arkfhe.workloads import Options

SOURCE = "def program(he, n=1):\n    he.output('y', he.rotate(he.input('x', [1, 2, 3, 4]), n))\n"


@pytest.fixture
def batch():
    configs = [derive("tiny", {"machine": {"macs_per_lane": n}}, preset("tiny")) for n in (1, 2, 3)]
    return [Job("hmult", config, Options()) for config in configs]


def results(outcomes):
    return {key: replace(outcome, cpu_seconds=0) for key, outcome in outcomes.items()}


def test_processes_and_a_dask_cluster_agree_with_one_process(batch, tmp_path):
    from distributed import LocalCluster

    alone = results(Runner(tmp_path / "alone", workers=1).run(batch))
    assert len(alone) == 3 and all(outcome.seconds > 0 for outcome in alone.values())
    assert results(Runner(tmp_path / "pool", workers=2).run(batch)) == alone
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert results(Runner(tmp_path / "dask", scheduler=cluster.scheduler_address).run(batch)) == alone


def test_a_scheduler_that_does_not_answer_is_named(batch, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ToolError, match=f"cannot reach a Dask scheduler at {address}"):
            Runner(tmp_path, scheduler=address).run(batch)


def test_an_interrupted_study_resumes(batch, tmp_path, monkeypatch):
    def interrupt(message):
        if message.startswith("[2/3]"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Runner(tmp_path, workers=1, progress=interrupt).run(batch)
    (tmp_path / f"{batch[0].key}.json").write_text('{"format": "arkfhe-run", "vers')
    measured, measure = [], jobs.measure
    monkeypatch.setattr(jobs, "measure", lambda job: measured.append(job) or measure(job))
    assert len(Runner(tmp_path, workers=1).run(batch)) == 3
    assert measured == [batch[0], batch[2]]


def test_a_changed_program_or_setting_is_another_job(tmp_path):
    def key(source, **settings):
        (tmp_path / "mine.py").write_text(source)
        return Job.of(tmp_path / "mine.py", preset("tiny"), Options(), settings).key

    assert key(SOURCE, n="2") == key(SOURCE, n=2)
    assert len({key(SOURCE), key(SOURCE, n=2), key(SOURCE.replace("4", "5"))}) == 3


def test_a_worker_that_dies_is_reported(batch, tmp_path):
    (tmp_path / "dies.py").write_text("import os\ndef program(he):\n    os._exit(9)\n")
    with pytest.raises(ToolError, match="a worker died"):
        Runner(tmp_path, workers=2).run(replace(job, program=tmp_path / "dies.py") for job in batch)
