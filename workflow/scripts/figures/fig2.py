"""Figure 2: the log-likelihood against αQ, and over the plane of αQ and αR."""

import matplotlib
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOUR_MAP, COLOURS, MARKERS, TRUTH, panels, save

LEVELS = [-1600, -800, -400, -200, -100, -50, -20, -10, -5, 0]  # nats, about doubling


def main(job: Job) -> None:
    scans, alpha_q = read_frame(job.input.likelihood), job.settings["alpha_q"]
    figure, (left, right) = panels(1, 2, height=2.9)

    for index, (alpha_r, curve) in enumerate(scans[scans.scan == "curve"].groupby("true_alpha_r")):
        left.plot(
            curve.alpha_q,
            curve.loglik,
            color=COLOURS[index % len(COLOURS)],
            marker=MARKERS[index % len(MARKERS)],
            markevery=[int(curve.loglik.argmax())],
            label=rf"$\alpha_R^t$ = {alpha_r:g}",
        )
    left.axvline(alpha_q, **TRUTH)
    left.set(xlabel=r"Model noise $\alpha_Q$", ylabel="Log-likelihood")
    left.legend(loc="lower right", ncols=2, columnspacing=1, handlelength=1.5)

    plane = scans[scans.scan == "surface"]
    best = plane.loc[plane.loglik.idxmax()]
    depth = plane.pivot(index="alpha_r", columns="alpha_q", values="loglik") - best.loglik
    colours = matplotlib.colormaps[COLOUR_MAP].resampled(len(LEVELS))(range(len(LEVELS)))
    shading = right.contourf(
        depth.columns, depth.index, depth, LEVELS, colors=colours, extend="min"
    )
    figure.colorbar(shading, ticks=LEVELS, label="Log-likelihood minus its maximum")
    marks = {"linestyle": "none", "markeredgecolor": "black", "markerfacecolor": "white"}
    right.plot(
        alpha_q, best.true_alpha_r, marker="*", markersize=9, label="Truth; paper's peak", **marks
    )
    right.plot(best.alpha_q, best.alpha_r, marker="o", label="Our peak", **marks)
    right.set(xlabel=r"Model noise $\alpha_Q$", ylabel=r"Observation noise $\alpha_R$")
    right.legend(loc="lower left", frameon=True)
    save(figure, job)


if __name__ == "__main__":
    run(main)
