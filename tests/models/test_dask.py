"""A Dask cluster on loopback. Dask is optional; .ci/check-external tries it on SLURM."""

import socket

import pytest

from enkfit.models.parallel import pool

distributed = pytest.importorskip("distributed")

SOURCE = "import numpy as np\ndef step(x, t, dt, p):\n    return np.sin(x)\n"


def test_a_fit_through_a_scheduler_is_the_local_one(desk):
    path = desk.write(desk.walk(10), SOURCE, members=6, **desk.known())
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        result = desk.json("fit", path, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 2 * 10
    assert result == desk.json("fit", path)


def test_a_scheduler_that_is_not_there_is_named(desk, monkeypatch):
    monkeypatch.setattr(pool, "CONNECTING", 0.3)
    path = desk.write(desk.walk(10))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "pigeon://127.0.0.1", ""):
            assert "No Dask scheduler answers" in desk.refusal("fit", path, "--scheduler", address)
