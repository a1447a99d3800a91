"""A study's job spends its threads on workers."""

import os

from support.job import Job


def claim_workers(job: Job) -> int:
    """One for each thread. A program that they run must then keep to one thread itself."""
    os.environ["OMP_NUM_THREADS"] = "1"
    return job.threads
