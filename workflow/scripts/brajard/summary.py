"""Joins the replicates, and sets the skill beside its target."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from support.frames import read_frame
from support.job import Job, run, stack
from support.targets import Row, target

from brajard.published import LEAD, PUBLISHED

MOST = 0.25  # the stencil's relative RMSE at that lead
VARIANCES = {"by_model": "the model's variance, as theirs", "by_truth": "the truth's variance"}


def targets(skill: pd.DataFrame) -> Iterator[Row]:
    """Means over the replicates: NaN, and missed, if no forecast has that lead."""
    means = skill[np.isclose(skill.time, LEAD)].groupby("closure")[list(VARIANCES)].mean()
    for name, row in means.reindex(skill.closure.unique()).iterrows():
        for column, words in VARIANCES.items():
            quantity = f"{name}: relative RMSE at a lead of {LEAD:g}, by {words}"
            yield target(quantity, row[column], high=MOST if name == "stencil" else np.inf)
    for name, value in PUBLISHED.items():
        yield target(f"Brajard et al., {name}: read from their plot, not rerun", value)


def main(job: Job) -> None:
    skill = read_frame(job.input.skill)
    skill.insert(3, "time", skill.lead * job.settings["interval"])
    job.write(job.output.skill, skill)
    job.write(job.output.terms, read_frame(job.input.terms))
    job.write(job.output.targets, stack(targets(skill)))


if __name__ == "__main__":
    run(main)
