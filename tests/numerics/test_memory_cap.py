"""The memory guard knows the limits that a scheduler, a container or a shell sets."""

import resource

import numpy as np
import psutil
import pytest

import enkfit
from enkfit.numerics import memory

V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"
NO_V1_LIMIT = 2**63 - 4096


@pytest.mark.parametrize(
    ("groups", "top", "system", "files", "least"),
    [
        (
            "0::/slurm/job_7/step_0/task_0",
            "/",
            V2,
            {
                "slurm/memory.max": 9000,
                "slurm/job_7/memory.max": 2000,
                "slurm/job_7/step_0/task_0/memory.max": "max",
                "slurm/job_8/memory.max": 1000,
            },
            2000,
        ),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            "/",
            V1,
            {
                "memory.limit_in_bytes": NO_V1_LIMIT,
                "other/memory.limit_in_bytes": 1000,
                "slurm/job_7/memory.limit_in_bytes": 3000,
                "slurm/job_7/step_0/memory.limit_in_bytes": NO_V1_LIMIT,
            },
            3000,
        ),
        ("4:memory:/docker/abc", "/docker/abc", V1, {"memory.limit_in_bytes": 4000}, 4000),
        ("0::/", "/", V2, {"memory.max": 5000}, 5000),
        ("0::/user", "/", V2, {"user/memory.max": "max"}, None),
        ("0::/user", "/elsewhere", V2, {"memory.max": 1000}, None),
    ],
)
def test_the_limit_is_the_least_from_the_own_cgroup_upwards(
    tmp_path, groups, top, system, files, least
):
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        f"23 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"36 23 0:33 {top} {tmp_path}/fs rw shared:9 - {system}\n"
    )
    for name, limit in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(f"{limit}\n")
    assert min(memory.cgroup_limits(tmp_path), default=None) == least


def test_a_system_without_cgroups_has_no_such_limit(tmp_path):
    assert memory.cgroup_limits(tmp_path) == []


def fit_that_needs_5_gb():
    problem = enkfit.Problem(
        model=lambda x, t, dt, p: x, initial_mean=np.zeros(10), initial_covariance=1.0
    )
    enkfit.fit(problem, np.random.default_rng(0).normal(size=(2000, 10)), members=10_000)


def test_a_fit_beyond_the_cgroup_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [NO_V1_LIMIT, 500_000_000])
    with pytest.raises(enkfit.InputError, match=r"job or container is limited to 0\.50 GB"):
        fit_that_needs_5_gb()


@pytest.mark.parametrize(
    ("limit", "use", "flag"),
    [(resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d")],
)
def test_a_fit_beyond_what_ulimit_leaves_is_refused(limit, use, flag):
    usual = resource.getrlimit(limit)
    resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), use) + 10**9, usual[1]))
    try:
        with pytest.raises(enkfit.InputError, match=f"`ulimit {flag}` leaves [01]\\."):
            fit_that_needs_5_gb()
    finally:
        resource.setrlimit(limit, usual)
