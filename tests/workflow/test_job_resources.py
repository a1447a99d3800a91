"""What jobs ask of a scheduler. .ci/check-slurm runs them on a real one."""

import numpy as np
import pandas as pd
import pytest
from planning.resources import memory_for, runtime_for
from planning.studies import Studies
from planning.sweep import Sweep
from snakemake.exceptions import WorkflowError

SIZES = [(1000, 100, 0), (4000, 100, 0), (1000, 400, 0), (1000, 100, 3)]


def requests(work, attempt):
    """Megabytes and minutes for each size."""
    cells = [
        {"method": "nr", "cycles": str(cycles), "members": str(members), "replicates": f"0-{last}"}
        for cycles, members, last in SIZES
    ]
    resources = memory_for(work), runtime_for(work)
    return np.array([[resource(cell, attempt) for resource in resources] for cell in cells])


def test_requests_follow_the_size_of_a_job_and_double_on_a_retry(checked_config):
    work = Sweep(checked_config(sweep={"nr": {"max_passes": 1000}})).cell_work
    first = requests(work, attempt=1)
    small, longer, wider, repeated = first
    assert (longer > small).all() and (wider > small).all()
    assert repeated[0] == small[0] and repeated[1] > small[1]  # replicates run one after another
    np.testing.assert_array_equal(requests(work, attempt=2), 2 * first)


LAKE = {"study": "lake"}
WIDE = pd.DataFrame(np.ones((300, 30))).add_prefix("y").assign(t=np.arange(300) * 2)


@pytest.fixture
def lake(desk, checked_config):
    def plan(data=WIDE, **keys):
        study = desk.write(data, "raise RuntimeError('planning runs no code')", "lake", **keys)
        return Studies(checked_config(studies={"files": [str(study)]}))

    return plan


@pytest.mark.parametrize(
    ("observations", "keys", "cycles", "variables"),
    [
        ({}, {}, 300, 30 + 30),
        ({"columns": ["y1", "y7"], "rows": 40}, {}, 40, 2 + 2),
        ({"columns": "y1", "variances": "y2"}, {}, 300, 1 + 1),
        ({"columns": "y1", "interval": 0.5}, {}, 1 + 4 * 299, 1 + 1),
        ({"columns": "y1"}, {"initial": {"mean": [0] * 9}}, 300, 9 + 1),
        ({}, {"model": {"parameters": {"a": {"mean": 0, "sd": 1, "per_site": True}}}}, 300, 90),
        ({}, {"inputs": {"columns": ["y0", "y1"]}}, 300, 28 + 28),
        ({"columns": "y1"}, {"model": {"variables": ["a", "b"]}, "forecast": 12}, 312, 2 + 1),
        ({"columns": "y1", "series": "y0"}, {}, 300, 1 + 1),
        ({"columns": "absent"}, {}, 0, None),
    ],
)
def test_a_study_is_sized_by_what_it_uses(lake, observations, keys, cycles, variables):
    work = lake(observations={"time": "t", **observations}, **keys).fit_work(LAKE)
    assert (work["cycles"], work.get("variables")) == (cycles, variables)


@pytest.mark.parametrize(
    ("observations", "size"), [({"where": {"site": "s3"}}, (50, 2)), ({"pivot": "site"}, (50, 12))]
)
def test_a_long_table_is_sized_as_it_is_read(lake, observations, size):
    rows = [(t, f"s{site}", 1.5) for t in range(50) for site in range(6)]
    table = pd.DataFrame(rows, columns=["t", "site", "y"])
    work = lake(table, observations={"time": "t", "columns": "y", **observations}).fit_work(LAKE)
    assert (work["cycles"], work["variables"]) == size


def test_a_cell_is_sized_by_its_own_rows(lake):
    plan = lake(observations={"rows": 50})
    cycles = [plan.fit_work(LAKE | {"rows": rows})["cycles"] for rows in ("20", "80", "all")]
    assert cycles == [20, 80, 50]


def test_each_start_adds_time_and_those_run_at_once_add_memory(lake):
    plan = lake(starts=3, max_passes=7)
    assert plan.fit_work(LAKE)["passes"] == 3 * 7 * 10
    ensembles = 8 * 8 * 300 * 50 * 62 / 1e6
    megabytes = [plan.memory(LAKE, threads, 1) for threads in (1, 2, 8)]
    expected = 1000 + np.array([1, 2, 3]) * ensembles + np.array([0, 2, 8]) * 300
    np.testing.assert_array_equal(megabytes, np.ceil(expected))


def test_planning_keeps_to_the_limits_on_a_study_file(lake):
    plan = lake()
    plan.paths["lake"].write_text("initial: &a {mean: *a}")
    with pytest.raises(WorkflowError, match="this alias stands inside what it names"):
        plan.inputs(LAKE)
