"""The density of X and the true subgrid term in a long run of the two-scale model."""

from support.density import count_bins
from support.job import Job, run, stack
from support.systems import two_scale_run


def main(job: Job) -> None:
    model, truth, cycles = (job.settings[key] for key in ("model", "truth", "cycles"))
    slow, subgrid = two_scale_run(model, truth, cycles, job.seed("climate", "truth"))
    job.write(job.output.table, stack(count_bins(slow, subgrid)))


if __name__ == "__main__":
    run(main)
