"""Figure 3: NR on the full Q, for windows of several lengths."""

from support.frames import read_frame
from support.job import Job, run
from support.style import save
from support.traces import best_so_far

from figures.convergence import likelihood_and_error


def main(job: Job) -> None:
    passes = best_so_far(read_frame(job.input.summary).query("method == 'nr'"), ["cycles"])
    save(likelihood_and_error(passes), job)


if __name__ == "__main__":
    run(main)
