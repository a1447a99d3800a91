"""This job's share of the runs: the study fitted to each, and tried at the published values."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from support.frames import read_frame
from support.job import Job, run

from enkfit import Parameter, assimilate, load_study

ON_BOUNDARY = "on the boundary"


def fit_run(job: Job, published: dict[Any, Any]) -> dict[str, Any]:
    name = published["run"]
    chosen = {"observations.where": {"run": name}}
    study = load_study(job.input.study[0], observations=job.input.runs, overrides=chosen)
    sources = b"\0".join([name.encode(), *(Path(file).read_bytes() for file in job.input.study)])
    fit = study.fit(
        seed=job.seed("energy_balance", name),
        standard_errors=["sensitivity"],
        checkpoint=job.checkpoints / hashlib.sha256(sources).hexdigest(),
    )
    print(f"{name}\n{fit}\n", flush=True)
    theirs = {key: Parameter(mean=published[key]) for key in study.problem.parameters}
    at_theirs = assimilate(replace(study.problem, parameters=theirs), study.observations)
    estimates = {each.name: each for each in fit.estimates}
    ends = estimates["sensitivity"].low, estimates["sensitivity"].high
    return {
        "run": name,
        "status": fit.status,
        "starts": study.options["starts"],
        "maxima": len(fit.maxima),
        "model_runs": fit.model_runs,
        "loglik": fit.loglik,
        **{key: each.value for key, each in estimates.items()},
        **dict(zip(("low", "high"), np.array(ends, dtype=float), strict=True)),
        "interval": estimates["sensitivity"].interval,
        "on_bounds": " ".join(key for key, each in estimates.items() if each.note == ON_BOUNDARY),
        "notes": " ".join(fit.notes),
        "published_loglik": at_theirs.loglik,
        "published_sensitivity": published["sensitivity"],
        "published_evaluations": published["evaluations"],
    }


def main(job: Job) -> None:
    share = read_frame(job.input.published)[job.settings["job"] - 1 :: job.settings["jobs"]]
    fits = pd.DataFrame([fit_run(job, published) for published in share.to_dict("records")])
    job.write(job.output.fits, fits if len(fits) else share[["run"]])


if __name__ == "__main__":
    run(main)
