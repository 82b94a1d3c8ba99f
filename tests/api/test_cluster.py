"""A real scheduler, with worker processes on the loopback address."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import epic
from support import EXAMPLES, command, posix_only, refusal

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture
def client(tmp_path):
    """Each worker has a folder and a cache of its own, and nothing starts it again if it dies."""
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster, set_as_default=False) as client:
        workers = []
        for name in ("first", "second"):
            (home := tmp_path / name).mkdir()
            line = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
                "--host",
                "127.0.0.1",
            ]
            line += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", str(home)]
            environment = os.environ | {"EPIC_CACHE": str(home / "cache")}
            workers.append(subprocess.Popen(line, cwd=home, env=environment, stderr=subprocess.DEVNULL))
        try:
            client.wait_for_workers(2, timeout=120)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@posix_only
def test_the_result_is_the_same_though_a_worker_dies_midway(client, tmp_path):
    (tmp_path / "rates.mdl").write_text("gamma = 0.1\n")
    text = 'include "rates.mdl"\nS -> I @ beta * S * I / 3e4\nI -> R @ gamma * I\ninit S = 3e4\ninit I = 20\nbeta = 0.3'
    (tmp_path / "model.mdl").write_text(text)
    model = epic.load(tmp_path / "model.mdl")
    for file in tmp_path.glob("*.mdl"):
        file.unlink()
    members, options = {"beta": np.linspace(0.2, 0.5, 4000)}, {"method": "gillespie", "seed": 1, "stop": 90, "step": 9}
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(share):
        if victims and 0.2 < share < 1:
            os.kill(victims.pop(), signal.SIGKILL)

    many = model.ensemble(members, cluster=client, progress=kill_one, **options)
    assert many["I"].tobytes() == model.ensemble(members, **options)["I"].tobytes()
    deadline = time.monotonic() + 30
    while len(client.nthreads()) > 1 and time.monotonic() < deadline:
        time.sleep(0.1)
    assert (victims, len(client.nthreads())) == ([], 1)

    sirs, betas = epic.load(EXAMPLES / "sirs.mdl"), {"beta": [20, 25, 30]}
    far, near = (sirs.ensemble(betas, wrt="beta", stop=5, cluster=where) for where in (client, None))
    np.testing.assert_array_equal(far["I", "beta"], near["I", "beta"])

    def tasks_done():
        return client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1]

    steps = '[steps.rank]\nvary = ["beta=20:30", "delta=0.1:0.3"]\nsamples = 100\nselect = "I"\nstop = 5\nstep = 1'
    (tmp_path / "study.toml").write_text(f'model = "{(EXAMPLES / "sirs.mdl").as_posix()}"\n{steps}')
    before = tasks_done()
    for folder, where in (("far", client.scheduler.address), ("near", None)):
        epic.study(tmp_path / "study.toml", tmp_path / folder, cluster=where)
    assert tasks_done() > before
    assert (tmp_path / "far/rank/table.csv").read_bytes() == (tmp_path / "near/rank/table.csv").read_bytes()

    line = ["sweep", EXAMPLES / "sirs.mdl", "--vary", "beta", "--final"]
    assert command(*line, "--cluster", client.scheduler.address).stdout == command(*line).stdout != ""


def test_an_address_where_nothing_listens(monkeypatch):
    monkeypatch.setattr("epic.runtime.ensemble.cluster._SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert (
            refusal(lambda: epic.load(EXAMPLES / "sirs.mdl").ensemble({"beta": [20]}, cluster=address)).code == "E606"
        )
