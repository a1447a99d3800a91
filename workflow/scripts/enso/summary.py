"""The ranking, the skill by lead, and that skill against the published mark."""

import pandas as pd
from support.frames import read_frame
from support.job import Job, run, stack
from support.targets import target

from enso.published import XRO_RMSE

MARGIN = 1.05


def skill_by_lead(forecasts: pd.DataFrame) -> pd.DataFrame:
    observed = forecasts.observed
    scores = forecasts[["candidate", "lead", "crps"]].assign(
        rmse=(forecasts["mean"] - observed) ** 2,
        persistence_rmse=(forecasts.persistence - observed) ** 2,
        coverage=observed.between(forecasts.low, forecasts.high),
    )
    groups = scores.groupby(["candidate", "lead"])
    skill = groups.mean().assign(forecasts=groups.size())
    skill[["rmse", "persistence_rmse"]] **= 0.5
    return skill.reset_index()


def main(job: Job) -> None:
    ranking = read_frame(job.input.score).sort_values("aic", ignore_index=True)
    skill = skill_by_lead(read_frame(job.input.forecasts))
    targets = [target(f"{ranking.candidate[0]}: AIC, the lowest", ranking.aic[0])]
    for row in skill[skill.lead.isin(XRO_RMSE)].to_dict("records"):
        label = f"{row['candidate']}, lead {row['lead']}: RMSE"
        targets.append(target(label, row["rmse"], high=MARGIN * XRO_RMSE[row["lead"]]))
    job.write(job.output.ranking, ranking)
    job.write(job.output.skill, skill)
    job.write(job.output.targets, stack(targets))


if __name__ == "__main__":
    run(main)
