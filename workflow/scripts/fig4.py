"""Figure 4: EM on the full Q, for several windows and a large ensemble."""

from support.convergence import FROBENIUS, LOGLIK, draw_runs
from support.frames import read_frame
from support.job import Job, run
from support.style import panels, save, shared_legend


def main(job: Job) -> None:
    passes = read_frame(job.input.summary).query("method == 'em'")
    figure, (left, right) = panels(1, 2)
    draw_runs(left, passes, "loglik", LOGLIK)
    draw_runs(right, passes, "frobenius", FROBENIUS)
    right.set_ylim(bottom=0)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
