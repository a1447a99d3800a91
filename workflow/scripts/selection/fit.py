"""Every candidate's estimates and scores on one replicate of two-scale nature."""

from support.estimates import bare_row, estimate_rows
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import site_values

from enkfit.io.tables import read_table
from selection.candidates import REFERENCE, STENCIL, STENCIL_REFERENCE, STENCILS, regress_offline
from selection.ranking import fit_candidate, likelihoods, ranking
from selection.stencil import fit_stencil, regress_on_terms, scheme_parts, term_rows


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    replicate, window = settings["replicate"], slice(settings["cycles"] + 1)
    fits, closures, estimates = {}, {}, {}
    for name in settings["candidates"]:
        if name in STENCILS:
            closures[name] = found = fit_stencil(job, name, replicate, table)
            fit, means = found.fit, term_rows(found)
        else:
            fit = fit_candidate(job, name, replicate, table, standard_errors=True)
            means = [bare_row(f"{a}.mean", p.mean) for a, p in fit.parameters.items()]
        fits[name], estimates[name] = fit, means + estimate_rows(fit)
    job.write(job.output.scores, stack(ranking(job, replicate, fits, table)))

    # Only the references see the truth, and only in the fitted window.
    nature = read_table(job.input.nature)
    x, subgrid = (site_values(nature, v, replicate)[window] for v in ("x", "subgrid"))
    references = {REFERENCE: regress_offline(x, subgrid)}
    if STENCIL in closures:
        closure, forcing = closures[STENCIL].closure, settings["prior_mean"][0]
        references[STENCIL_REFERENCE] = regress_on_terms(closure, forcing, x, subgrid)
    scores = []
    for name, numbers in references.items():
        scheme = scheme_parts(settings, name, numbers)
        problem, _ = estimation_problem(settings, table, replicate, **scheme)
        which = {"candidate": name, "replicate": replicate}
        scores.append(which | likelihoods(job, replicate, problem, table))
        estimates[name] = [bare_row(*pair) for pair in numbers.items()]
    job.write(job.output.reference, stack(scores))

    rows = (
        {"candidate": name, "replicate": replicate} | row
        for name, each in estimates.items()
        for row in each
    )
    job.write(job.output.estimates, stack(rows))


if __name__ == "__main__":
    run(main)
