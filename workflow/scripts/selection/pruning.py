"""Twins whose truth has a few of the library's terms: does pruning keep those, and no others?"""

import numpy as np
from support.estimates import with_truth
from support.job import Job, run, stack
from support.targets import Row

from enkfit import InputError
from enkfit.io.tables import read_table
from selection.candidates import STENCIL, named
from selection.stencil import fit_stencil, library, scheme_parts, term_rows
from selection.twins import observe_twin


def true_terms(job: Job) -> dict[str, float]:
    """The coefficients by name."""
    twin = job.settings["stencil"]["pruning"]
    names = library(job.settings, STENCIL, terms=twin["terms"]).names
    if len(names) != len(twin["coefficients"]) or not all(twin["coefficients"]):
        raise InputError("Give selection.stencil.pruning one coefficient, not 0, for each term.")
    if beyond := set(names) - set(library(job.settings, STENCIL).names):
        raise InputError(
            f"selection.stencil.library lacks the term {min(beyond)} of the pruning twin. Widen "
            "the library, or drop that term."
        )
    return {f"{n}.mean": c for n, c in zip(names, twin["coefficients"], strict=True)}


def main(job: Job) -> None:
    settings, twin = job.settings, job.settings["stencil"]["pruning"]
    truth = true_terms(job)
    numbers = truth | named(mean=settings["prior_mean"][:1], Q=twin["Q"])
    nature = scheme_parts(settings, STENCIL, numbers)
    twins = (observe_twin(job, r, [numbers["a0.mean"]], nature) for r in settings["replicates"])
    job.write(job.output.observations, stack(twins))

    table, rows = read_table(job.output.observations), list[Row]()
    for replicate in settings["replicates"]:
        result = fit_stencil(job, STENCIL, replicate, table, standard_errors=False)
        kept = {row["name"]: row for row in term_rows(result)[: len(result.coefficients)]}
        for name in kept | truth:
            dropped = {
                "name": name,
                "value": 0.0,
                "se": np.nan,
                "low": 0.0,
                "high": 0.0,
                "note": "",
            }
            row = with_truth(kept.get(name, dropped), truth.get(name, 0.0))
            rows.append({"replicate": replicate, "kept": name in kept} | row)
    job.write(job.output.table, stack(rows))


if __name__ == "__main__":
    run(main)
