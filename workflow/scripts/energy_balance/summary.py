"""All the fits in one table, and how they stand against the published ones."""

from support.frames import read_frame
from support.job import Job, run, stack
from support.targets import target

SAME = 0.05  # nats
MOST_PASSES = 600  # a start


def main(job: Job) -> None:
    fits = read_frame(job.input.fits).sort_values("run", ignore_index=True)
    fits["gain"] = gain = fits.loglik - fits.published_loglik
    passes = (fits.model_runs / fits.starts).median()
    targets = [
        target("runs", len(fits)),
        target("least gain in log-likelihood over the published values", gain.min(), low=-SAME),
        target("median runs of the model a start, error bars included", passes, high=MOST_PASSES),
        target("median evaluations of the published fits", fits.published_evaluations.median()),
        target("runs whose best search converged", (fits.status == "converged").sum()),
        target(f"runs with a log-likelihood over {SAME} higher", (gain > SAME).sum()),
        target("runs with a log-likelihood over 2 higher", (gain > 2).sum()),
        target("runs with an interval for the sensitivity", fits.low.notna().sum()),
    ]
    job.write(job.output.fits, fits)
    job.write(job.output.targets, stack(targets))


if __name__ == "__main__":
    run(main)
