"""A user's script, with the helpers that docs/extending.md lists in its tables."""

from support.fitting import resumable_fit
from support.job import Job, run
from support.series import site_values
from support.style import PAPER, TRUTH, panels, save, shared_legend

from enkfit import Problem
from enkfit.io.tables import read_table


def main(job: Job) -> None:
    table = read_table(job.input.observations)
    walk = Problem(model=lambda x, t, dt, p: x, initial_mean=[0], initial_covariance=100)
    figure, (panel,) = panels(1, 1)
    for replicate in job.settings["replicates"]:
        y = site_values(table, "y", replicate)[-job.settings["rows"] :, 0]
        fit = resumable_fit(job, f"r{replicate}", walk, y, seed=job.seed("spread", replicate))
        panel.plot(replicate, fit.Q.item(), "o")
    panel.axhline(0, **TRUTH)
    panel.axhline(1, **PAPER)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
