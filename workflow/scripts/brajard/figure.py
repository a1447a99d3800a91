"""Forecast error against lead, in both normalisations, beside the published values."""

from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, MARKERS, add_title, panels, save, shared_legend

from brajard.published import LEAD, PUBLISHED

CLOSURES = {
    "none": {"label": "No closure", "color": "0.5"},
    "own_site": {"label": "Closure in the site's own X", "color": COLOURS[0], "linestyle": "--"},
    "stencil": {"label": "Closure with neighbours", "color": COLOURS[1]},
}
TITLES = {"by_model": "By the model's variance, as theirs", "by_truth": "By the truth's variance"}


def main(job: Job) -> None:
    skill = read_frame(job.input.skill)
    figure, axes = panels(1, 2, height=3.2, sharey=True)
    for panel, (column, title) in zip(axes, TITLES.items(), strict=True):
        for name, style in CLOSURES.items():
            curves = skill[skill.closure == name].groupby("time")[column]
            panel.plot(mean := curves.mean(), **style)
            band = {"color": style["color"], "alpha": 0.25, "linewidth": 0}
            panel.fill_between(mean.index, curves.min(), curves.max(), **band)
        add_title(panel, title)
        panel.set(xlabel="Lead, in units of the model's time", xlim=(0, None))
    for marker, (name, value) in zip(MARKERS, PUBLISHED.items(), strict=False):
        axes[0].plot(LEAD, value, marker, color="k", fillstyle="none", label=f"Theirs, {name}")
    axes[0].set(ylabel="Relative RMSE", ylim=(0, None))
    shared_legend(figure, columns=2)
    save(figure, job)


if __name__ == "__main__":
    run(main)
