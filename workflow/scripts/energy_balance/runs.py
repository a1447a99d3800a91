"""The published files as two tidy tables: the runs year by year, and the fits to them."""

import pandas as pd
from support.job import Job, run

OBSERVED = ["tas", "rndt"]


def main(job: Job) -> None:
    wide = pd.read_csv(job.input.runs)
    wide = wide.assign(run=wide["climate_model"] + " " + wide["member_id"])
    years = wide.set_index(["run", "variable"]).filter(regex=r"^X\d+$")
    years.columns = pd.RangeIndex(1, years.shape[1] + 1, name="year")  # since CO2 was quadrupled
    job.write(job.output.runs, years.stack().unstack("variable")[OBSERVED].reset_index())

    fits = pd.read_csv(job.input.fits)
    fits = fits.assign(
        run=fits["model"] + " " + fits["run"], sensitivity=fits["F_4xCO2"] / (2 * fits["kappa1"])
    )
    fits = fits.rename(columns={"nit": "evaluations"}).drop(columns=["model", "conv", "F_4xCO2"])
    job.write(job.output.published, fits)


if __name__ == "__main__":
    run(main)
