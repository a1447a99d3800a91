"""What .ci/check-external checks, in a folder that holds the Fortran example, built."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack
from typing import Any

import psutil
from dask_jobqueue import SLURMCluster
from distributed import Client, SchedulerPlugin

LOOPBACK = "127.0.0.1"
# The two models differ in the order of their sums, so by rounding alone.
AGREEMENT = 1e-3  # of a standard error, and in nats


def fit(study: str, *options: str) -> str:
    return subprocess.check_output(["enkfit", "fit", study, "--json", *options], text=True)


def check_agreement(program: dict[str, Any], builtin: dict[str, Any]) -> None:
    assert program["converged"] and program["warnings"] == builtin["warnings"]
    gaps = {"loglik": abs(program["loglik"] - builtin["loglik"])}
    for name in "QR":
        gaps[name] = abs(program[name][0][0] - builtin[name][0][0]) / builtin[f"{name}_se"][0][0]
    ours, theirs = program["parameters"]["a0"], builtin["parameters"]["a0"]
    gaps["a0"] = abs(ours["mean"] - theirs["mean"]) / theirs["mean_se"]
    assert all(gap < AGREEMENT for gap in gaps.values()), gaps
    print(f"Fortran and the built-in model differ by {max(gaps.values()):.0e} at most.")


class Saboteur(SchedulerPlugin):
    """Counts tasks, and from the task `fatal` on, kills the first worker to be given one."""

    def __init__(self, scheduler: Any, pids: dict[str, int]) -> None:
        self.scheduler, self.pids = scheduler, pids
        self.tasks, self.fatal = 0, float("inf")
        self.used: set[str] = set()

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if finish == "processing":
            self.tasks += 1
            self.used.add(worker := self.scheduler.tasks[key].processing_on.address)
            if self.tasks >= self.fatal:
                self.fatal = float("inf")
                os.kill(self.pids[worker], signal.SIGKILL)


def end(workers: list[psutil.Process]) -> None:
    """A worker that is cancelled while it closes can hang, and SLURM then loses sight of it."""
    for worker in psutil.wait_procs(workers, timeout=5)[1]:
        worker.kill()


def check_cluster(local: dict[str, str]) -> None:
    quiet = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    listening = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    with (
        ExitStack() as afterwards,
        SLURMCluster(
            n_workers=2,
            cores=1,
            memory="2GB",
            nanny=False,  # so that a killed worker stays dead
            scheduler_options=quiet,
            worker_extra_args=listening,
        ) as cluster,
        Client(cluster) as client,
    ):
        client.wait_for_workers(2, timeout=180)
        assert all(client.run(os.getenv, "SLURM_JOB_ID").values())
        saboteur = Saboteur(cluster.scheduler, client.run(os.getpid))
        afterwards.callback(end, [psutil.Process(pid) for pid in saboteur.pids.values()])
        cluster.scheduler.add_plugin(saboteur)
        for study, expected in local.items():
            saboteur.tasks, saboteur.used = 0, set()
            assert fit(study, "--scheduler", cluster.scheduler_address) == expected
            assert len(saboteur.used) == 2
            print(f"{study}: {saboteur.tasks} tasks on SLURM give the local fit.")
        saboteur.tasks, saboteur.fatal = 0, saboteur.tasks // 2
        assert fit(study, "--scheduler", cluster.scheduler_address) == expected
        assert len(client.nthreads()) == 1
        print(f"{study}: so do they when a worker is killed half-way.")


if __name__ == "__main__":
    local = {study: fit(study) for study in ("builtin.yaml", "study.yaml")}
    check_agreement(json.loads(local["study.yaml"]), json.loads(local["builtin.yaml"]))
    assert fit("study.yaml", "--workers", "2") == local["study.yaml"]
    check_cluster(local)
