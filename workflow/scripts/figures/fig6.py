"""Figure 6: EM on the augmented state of a twin experiment, and NR on the same data."""

from support.frames import read_frame
from support.job import Job, run
from support.paper import TWIN_NR_WALKS
from support.style import METHOD_COLOURS, PAPER, TRUTH, panels, save, shared_legend
from support.units import per_cycle


def main(job: Job) -> None:
    passes, truth = read_frame(job.input.summary), job.settings
    em, nr = passes.query("method == 'em'"), passes.query("method == 'nr' and final").iloc[0]
    unit = per_cycle(truth["walk_per"], truth["interval"])
    per = r"per $\sqrt{\mathrm{time}}$" if truth["walk_per"] == "time" else "per cycle"

    figure, axes = panels(2, 3, height=2.1, sharex=True)
    for j, (top, bottom) in enumerate(zip(axes[:3], axes[3:], strict=True)):
        for panel, name, scale in [(top, f"a{j}.mean", 1.0), (bottom, f"a{j}.walk", unit)]:
            panel.plot(em["pass"], em[name] / scale, color=METHOD_COLOURS["em"], label="EM")
            panel.axhline(nr[name] / scale, color=METHOD_COLOURS["nr"], ls="-.", label="NR")
        top.axhline(nr[f"a{j}.true_mean"], **TRUTH)
        top.axhline(truth["coefficients"][j], color="0.7", lw=0.9, label="Truth at cycle 0")
        top.set_ylabel(f"Time mean of $a_{j}$")
        bottom.axhline(truth["walks"][j], **TRUTH)
        bottom.axhline(TWIN_NR_WALKS[j], **PAPER | {"label": "Paper's NR"})
        bottom.set(xlabel="EM iteration", ylabel=rf"$\sigma_{j}$ {per}", xlim=(0, None))
        bottom.set_ylim(bottom=0)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
