"""One study, with the same results and the same checkpoint as `enkfit fit --out`."""

from pathlib import Path

from support.job import Job, run

from enkfit import load_study


def progress(stage: str, passes: int, loglik: float) -> None:
    print(f"{stage}, pass {passes}, log-likelihood {loglik:.3f}", flush=True)


def main(job: Job) -> None:
    study = load_study(job.input.files[0])
    print(study.run(out=Path(job.output.json).parent, progress=progress).summary())


if __name__ == "__main__":
    run(main)
