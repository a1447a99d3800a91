"""`enkfit.fit` as a job calls it: resumable, and reporting to the log."""

from typing import Any

from enkfit import Fit, Problem, fit
from support.job import Job


def resumable(job: Job, label: str) -> dict[str, Any]:
    """Options of a fit, with a checkpoint named `label`. It must differ between a job's fits."""

    def progress(stage: str, passes: int, loglik: float) -> None:
        print(f"{label}: {stage}, filter run {passes}, log-likelihood {loglik:.3f}", flush=True)

    job.checkpoints.mkdir(parents=True, exist_ok=True)
    return {"checkpoint": job.checkpoints / label, "progress": progress}


def resumable_fit(job: Job, label: str, problem: Problem, observations: Any, **options: Any) -> Fit:
    result = fit(problem, observations, **resumable(job, label), **options)
    print(f"{label}: {result.message}", *result.notes, sep="\n", flush=True)
    return result
