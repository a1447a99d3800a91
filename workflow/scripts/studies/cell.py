"""One cell of a study's sweep. A fit that diverges is a result like any other."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from support.job import Job, run, stack

from enkfit import Diverged, load_study
from enkfit.study.description import all_estimates
from studies.workers import claim_workers


def overrides(settings: dict[str, Any]) -> dict[str, Any]:
    keys = {"method": settings["method"], "members": settings["members"]}
    if settings["rows"] is not None:
        keys["observations.rows"] = settings["rows"]
    if settings["method"] != "online":
        keys["horizon"] = None
    return keys


def fit_replicate(job: Job, study: Any, replicate: int) -> dict[str, Any]:
    """A row for each estimate, or one with no name where there is none."""
    # A checkpoint knows the model's own file, but not the modules beside it.
    sources = hashlib.sha256(b"\0".join(Path(f).read_bytes() for f in job.input.files)).hexdigest()
    try:
        windows = study.fit_windows(
            seed=job.seed("filter", "study", replicate),
            standard_errors=False,
            workers=claim_workers(job),
            checkpoint=job.checkpoints / f"r{replicate}_{sources}",
        )
    except Diverged as error:
        status, message, passes, loglik, values = "diverged", str(error), np.nan, np.nan, {}
    else:
        fits = [window.fit for window in windows]
        worst = next((fit for fit in fits if not fit.converged), fits[-1])
        status, message = worst.status, " ".join([worst.message, *worst.notes])
        passes, loglik = float(sum(fit.passes for fit in fits)), sum(fit.loglik for fit in fits)
        values = {estimate.name: estimate.value for estimate in all_estimates(fits[-1])}
    print(f"r{replicate}: {message}", flush=True)
    return {
        "status": status,
        "passes": passes,
        "loglik": loglik,
        "name": list(values) or "",
        "value": list(values.values()) or np.nan,
        "message": message,
    }


def main(job: Job) -> None:
    settings = job.settings
    study = load_study(job.input.files[0], overrides=overrides(settings))
    cell = {
        "method": settings["method"],
        "rows": len(study.observations),
        "members": settings["members"],
    }
    fits = (cell | {"replicate": r} | fit_replicate(job, study, r) for r in settings["replicates"])
    job.write(job.output.table, stack(fits))


if __name__ == "__main__":
    run(main)
