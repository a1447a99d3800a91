"""What jobs ask of a scheduler. .ci/check-slurm runs them on a real one."""

import re

import numpy as np

CELL = "results/sweep/nr/K{}_Ne{}_R0.5_r0-{}.parquet"
SIZES = [(1000, 100, 0), (4000, 100, 0), (1000, 400, 0), (1000, 100, 3)]


def requests(project, attempt):
    """Megabytes and minutes for each size."""
    cells = [CELL.format(*size) for size in SIZES]
    options = ["--dry-run", "--attempt", str(attempt)]
    plan = project.snakemake(*cells, *options, config=["sweep={nr: {max_passes: 1000}}"]).stdout
    jobs = [plan[plan.index(f"output: {cell}") :] for cell in cells]
    return np.array(
        [[int(re.search(rf"{key}=(\d+)", job)[1]) for key in ("mem_mb", "runtime")] for job in jobs]
    )


def test_requests_follow_the_size_of_a_job_and_double_on_a_retry(empty_project):
    first = requests(empty_project, attempt=1)
    small, longer, wider, repeated = first
    assert (longer > small).all() and (wider > small).all()
    assert repeated[0] == small[0] and repeated[1] > small[1]  # replicates run one after another
    np.testing.assert_array_equal(requests(empty_project, attempt=2), 2 * first)
