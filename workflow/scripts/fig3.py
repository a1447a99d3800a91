"""Figure 3: NR on the full Q, for windows of several lengths."""

from support.convergence import FROBENIUS, LOGLIK, best_so_far, draw_runs
from support.frames import read_frame
from support.job import Job, run
from support.style import panels, save, shared_legend


def main(job: Job) -> None:
    passes = best_so_far(read_frame(job.input.summary).query("method == 'nr'"), ["cycles"])
    figure, (left, right) = panels(1, 2)
    draw_runs(left, passes, "loglik", LOGLIK)
    draw_runs(right, passes, "frobenius", FROBENIUS)
    right.set_ylim(bottom=0)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
