"""A user's script, which imports a module of its own stage and names that the manual declares."""

from pathlib import Path

from support.job import Job, run

from enkfit import load_study
from enkfit.io.atomic import write_text
from enkfit.study.naming import study_name
from spread.scores import count_estimates


def main(job: Job) -> None:
    path = Path(job.input.study)
    overrides = {"members": job.settings["members"], "observations.rows": job.settings["rows"]}
    fit = load_study(path, overrides=overrides).fit()
    job.write(job.output.table, {"estimates": [count_estimates(fit)], "threads": [job.threads]})
    write_text(job.output.name, study_name(path))


if __name__ == "__main__":
    run(main)
