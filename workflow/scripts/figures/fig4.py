"""Figure 4: EM on the full Q, for several windows and a large ensemble."""

from support.frames import read_frame
from support.job import Job, run
from support.style import save

from figures.convergence import likelihood_and_error


def main(job: Job) -> None:
    passes = read_frame(job.input.summary).query("method == 'em'")
    save(likelihood_and_error(passes), job)


if __name__ == "__main__":
    run(main)
