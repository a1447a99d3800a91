"""Fits every candidate to the same observations with the same filter, and scores it."""

from support.fitting import resumable_fit
from support.job import Job
from support.problems import estimation_problem
from support.series import site_values
from support.targets import Row

from enkfit import Fit, Problem
from enkfit.fitting.compare import SEEDS, logliks_over_seeds, ties_with_best
from enkfit.io.tables import Table
from selection.candidates import SCHEMES, named, parts, prior


def fit_candidate(
    job: Job, name: str, replicate: int, table: Table, *, standard_errors: bool
) -> Fit:
    """Fit to cycles 1 to K of a table of observations. Any later cycles stay unseen."""
    settings = job.settings
    guess = prior(settings) | named(**settings["start"][SCHEMES[name].noise])
    problem, observations = estimation_problem(settings, table, replicate, **parts(name, guess))
    return resumable_fit(
        job,
        f"{name}_r{replicate}",
        problem,
        observations[: settings["cycles"]],
        members=settings["members"],
        seed=job.seed("filter", "selection", replicate),
        standard_errors=standard_errors,
        **settings["stopping"],
    )


def likelihoods(job: Job, replicate: int, problem: Problem, table: Table, members: int = 0) -> Row:
    """The log-likelihood of the fitted window and of any later rows, and its sd over seeds."""
    first, split = job.seed("filter", "selection", replicate), job.settings["cycles"]
    terms = logliks_over_seeds(
        problem,
        site_values(table, "y", replicate)[1:],
        seeds=range(first, first + SEEDS),
        members=members or job.settings["members"],
    )
    fitted, later = terms[:, :split].sum(axis=1), terms[:, split:].sum(axis=1)
    scores = {"loglik": fitted[0], "loglik_se": fitted.std(ddof=1)}
    if terms.shape[1] > split:
        scores |= {"heldout_loglik": later[0], "heldout_se": later.std(ddof=1)}
    return scores


def ranking(job: Job, replicate: int, fits: dict[str, Fit], table: Table) -> list[Row]:
    """A row for each candidate. Those `selected` have the best AIC, or tie with it."""
    rows: list[Row] = [
        {"candidate": name, "replicate": replicate}
        | likelihoods(job, replicate, fit.problem, table, fit.members)
        | {key: getattr(fit, key) for key in ("aic", "bic", "n_parameters", "status", "passes")}
        for name, fit in fits.items()
    ]
    tied = ties_with_best([-row["aic"] / 2 for row in rows], [row["loglik_se"] for row in rows])
    return [row | {"selected": tie} for row, tie in zip(rows, tied, strict=True)]
