"""Each run's climate sensitivity with its interval, and its gain over the published fit."""

import numpy as np
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, add_title, panels, save, shared_legend

ROW = 0.105  # inches


def main(job: Job) -> None:
    fits = read_frame(job.input.fits).sort_values("sensitivity")
    rows, height = np.arange(len(fits)), 1.4 + ROW * len(fits)
    figure, (left, right) = panels(1, 2, height=height, sharey=True, width_ratios=[3, 1])
    reach = 1.25 * max(fits.sensitivity.max(), fits.published_sensitivity.max())
    left.hlines(rows, fits.low, fits.high.clip(upper=reach), color=COLOURS[0], alpha=0.5)
    left.plot(
        fits.sensitivity, rows, "o", ms=3, color=COLOURS[0], label="enkfit, with 95% interval"
    )
    rough = ~fits.interval.isin(["profile", "checked"]).to_numpy()
    hollow = {"color": COLOURS[0], "mfc": "white", "label": "No profile interval"}
    if rough.any():
        left.plot(fits.sensitivity[rough], rows[rough], "o", ms=3, **hollow)
    left.plot(fits.published_sensitivity, rows, "|", ms=6, color=COLOURS[1], label="Published")
    left.set_yticks(rows, fits.run, size=6, parse_math=False)
    left.set(xlabel="Warming for doubled CO₂ (K)", ylim=(-1, len(fits)))
    add_title(left, "Climate sensitivity")
    right.barh(rows, fits.gain, color=COLOURS[0])
    right.set_xscale("symlog", linthresh=0.1)
    right.xaxis.set_major_formatter("{x:g}")
    right.tick_params(axis="x", labelsize=6)
    right.set_xlabel("Log-likelihood gained")
    add_title(right, "Gain")
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
