"""Every candidate's estimates and scores on one replicate of two-scale nature."""

from support.estimates import bare_row, estimate_rows
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import site_values

from enkfit.io.tables import read_table
from selection.candidates import REFERENCE, parts, regress_offline
from selection.ranking import fit_candidate, likelihoods, ranking


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    replicate = settings["replicate"]
    fits = {
        name: fit_candidate(job, name, replicate, table, standard_errors=True)
        for name in settings["candidates"]
    }
    job.write(job.output.scores, stack(ranking(job, replicate, fits, table)))
    estimates = {
        name: [bare_row(f"{a}.mean", p.mean) for a, p in fit.parameters.items()]
        + estimate_rows(fit)
        for name, fit in fits.items()
    }

    # Only the reference sees the truth, and only in the fitted window.
    nature, window = read_table(job.input.nature), slice(settings["cycles"] + 1)
    offline = regress_offline(
        *(site_values(nature, v, replicate)[window] for v in ("x", "subgrid"))
    )
    problem, _ = estimation_problem(settings, table, replicate, **parts(REFERENCE, offline))
    which = {"candidate": REFERENCE, "replicate": replicate}
    job.write(job.output.reference, stack([which | likelihoods(job, replicate, problem, table)]))
    estimates[REFERENCE] = [bare_row(*pair) for pair in offline.items()]

    rows = (
        {"candidate": name, "replicate": replicate} | row
        for name, each in estimates.items()
        for row in each
    )
    job.write(job.output.estimates, stack(rows))


if __name__ == "__main__":
    run(main)
