"""Error against passes: the paper's methods beside enkfit's, above the floor that the data set."""

from matplotlib.ticker import NullFormatter, ScalarFormatter
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, METHOD_COLOURS, TRUTH, panels, save, shared_legend

LINES = {
    "em": ("The paper's EM", METHOD_COLOURS["em"], (0, (5, 1))),
    "nr": ("The paper's NR", METHOD_COLOURS["nr"], (0, (4, 1, 1, 1))),
    "accelerated": ("Accelerated EM, exact sampling", COLOURS[3], (0, (2, 1))),
    "gradient": ("Gradient, exact sampling", METHOD_COLOURS["gradient"], "-"),
}


def main(job: Job) -> None:
    curves, sampling = read_frame(job.input.curves), read_frame(job.input.sampling)
    figure, (panel,) = panels(1, 1, height=3.4)
    for method, (label, colour, dashes) in LINES.items():
        passes = curves[curves.method == method]
        # A search that has stopped keeps its last estimate.
        errors = passes.pivot(index="pass", columns="replicate", values="frobenius").ffill()
        low, mean, high = errors.min(axis=1), errors.mean(axis=1), errors.max(axis=1)
        panel.fill_between(errors.index, low, high, color=colour, alpha=0.12, linewidth=0)
        panel.plot(mean, color=colour, linestyle=dashes, label=label, marker="o", markevery=[-1])
    floor = sampling.floor[sampling.replicate.isin(curves.replicate)].mean()
    panel.axhline(floor, **TRUTH | {"label": "Sample covariance of the true noise"})
    panel.set(xscale="log", ylim=(0, None), xlabel="Passes", ylabel=r"Error $\|Q - Q^t\|_F$")
    panel.set_title("")
    panel.xaxis.set_major_formatter(ScalarFormatter())
    panel.xaxis.set_minor_formatter(NullFormatter())
    shared_legend(figure, columns=3)
    save(figure, job)


if __name__ == "__main__":
    run(main)
