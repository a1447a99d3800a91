"""Figure 5: the diagonal and off-diagonal entries of EM's estimate of Q."""

from support.frames import read_frame
from support.job import Job, run
from support.paper import Q_ERROR
from support.style import PAPER, TRUTH, panels, save, shared_legend

from figures.convergence import draw_runs


def main(job: Job) -> None:
    passes = read_frame(job.input.summary).query("method == 'em'")
    figure, (left, right) = panels(1, 2)
    draw_runs(left, passes, "mean_diagonal", "Mean of the diagonal of $Q$")
    draw_runs(right, passes, "mean_off_diagonal", "Mean absolute off-diagonal of $Q$")
    left.axhline(job.settings["alpha_q"], **TRUTH)
    right.axhline(0.0, **TRUTH)
    for cycles, error in Q_ERROR.items():
        for panel, level in [(left, (1 - error) * job.settings["alpha_q"]), (right, error)]:
            panel.axhline(level, **PAPER | {"label": "Paper's errors"})
            margin = panel.get_yaxis_transform()
            panel.text(1.01, level, f"$K$ = {cycles}", transform=margin, va="center", size=6.5)
    shared_legend(figure, columns=3)
    save(figure, job)


if __name__ == "__main__":
    run(main)
