"""What jobs ask of a scheduler. .ci/check-slurm runs them on a real one."""

import numpy as np
from planning.resources import memory_for, runtime_for
from planning.sweep import Sweep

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
