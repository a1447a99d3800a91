"""The candidates' ranking, their skill and coverage by lead, and the best one's forecasts."""

import numpy as np
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, TRUTH, add_title, panels, save, shared_legend

from enso.published import XRO_RMSE

SHOWN_LEAD = 6


def main(job: Job) -> None:
    ranking, skill = read_frame(job.input.ranking), read_frame(job.input.skill)
    figure, (ranks, errors, cover, series) = panels(2, 2, height=2.5)
    names, rows = ranking.candidate.str.replace("_", ", "), np.arange(len(ranking))
    scores = {"Fitted years, by AIC": -ranking.aic / 2, "Later years": ranking.heldout_loglik}
    for shift, grey, (label, nats) in zip((-0.2, 0.2), ("0.3", "0.7"), scores.items(), strict=True):
        ranks.barh(rows + shift, nats.max() - nats, 0.4, color=grey, label=label)
    ranks.set_yticks(rows, names, parse_math=False)
    ranks.invert_yaxis()
    ranks.set_xlabel("Log-likelihood below the best")
    add_title(ranks, "Ranking")

    for candidate, name in zip(ranking.candidate, names, strict=True):
        own = skill[skill.candidate == candidate]
        errors.plot(own.lead, own.rmse, label=name.capitalize())
        cover.plot(own.lead, own.coverage)
    errors.plot(own.lead, own.persistence_rmse, ":", color="0.4", label="Persistence")
    errors.plot(list(XRO_RMSE), list(XRO_RMSE.values()), "kx", label="XRO")
    errors.set(xlabel="Lead (months)", ylabel="RMSE of Niño 3.4 (°C)", ylim=(0, None))
    add_title(errors, "Error")
    cover.axhline(0.95, **TRUTH | {"label": None})
    cover.set(xlabel="Lead (months)", ylabel="Share within the 95% interval", ylim=(0.7, 1.01))
    add_title(cover, "Coverage")
    for panel in (errors, cover):
        panel.xaxis.get_major_locator().set_params(integer=True, steps=[1, 3, 6])

    forecasts, lead = read_frame(job.input.forecasts), min(SHOWN_LEAD, skill.lead.max())
    best = forecasts[(forecasts.candidate == ranking.candidate[0]) & (forecasts.lead == lead)]
    series.fill_between(best.time, best.low, best.high, color=COLOURS[0], alpha=0.2, lw=0)
    series.plot(best.time, best["mean"], color=COLOURS[0])
    series.plot(best.time, best.observed, "k.", ms=2, label="Observed")
    series.set_ylabel("Niño 3.4 (°C)")
    add_title(series, f"Forecasts {lead} months ahead")
    shared_legend(figure, columns=5)
    save(figure, job)


if __name__ == "__main__":
    run(main)
