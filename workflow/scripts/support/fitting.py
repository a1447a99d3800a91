"""`enkfit.fit` as a job calls it: resumable, and reporting to the log."""

from typing import Any

from enkfit import Fit, Problem, fit
from support.job import Job


def resumable_fit(job: Job, label: str, problem: Problem, observations: Any, **options: Any) -> Fit:
    """Fit with a checkpoint named `label`, which must differ between the fits of one job."""

    def progress(stage: str, passes: int, loglik: float) -> None:
        print(f"{label}: {stage}, pass {passes}, log-likelihood {loglik:.3f}", flush=True)

    job.checkpoints.mkdir(parents=True, exist_ok=True)
    checkpoint = job.checkpoints / label
    result = fit(problem, observations, checkpoint=checkpoint, progress=progress, **options)
    print(f"{label}: {result.message}", *result.notes, sep="\n", flush=True)
    return result
