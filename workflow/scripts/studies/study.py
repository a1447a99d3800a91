"""One study, with the same results and the same checkpoint as `enkfit fit --out`."""

from pathlib import Path

from support.job import Job, run

from enkfit import load_study
from studies.workers import claim_workers


def progress(stage: str, passes: int, loglik: float) -> None:
    print(f"{stage}, filter run {passes}, log-likelihood {loglik:.3f}", flush=True)


def main(job: Job) -> None:
    study = load_study(job.input.files[0])
    out = Path(job.output.json).parent
    print(study.run(out=out, progress=progress, workers=claim_workers(job)).summary())


if __name__ == "__main__":
    run(main)
