"""Selection where the truth is a candidate: is it picked, and do the error bars cover it?"""

from dataclasses import replace
from typing import Any

import numpy as np
from support.estimates import estimate_rows, with_truth
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import site_columns
from support.systems import one_scale, spin_up
from support.targets import Row

from enkfit import Fixed, assimilate, simulate
from enkfit.io.tables import read_table
from selection.candidates import named, parts, prior
from selection.ranking import fit_candidate, ranking


def observe_twin(job: Job, replicate: int, means: list[float], scheme: dict[str, Any]) -> Row:
    """Observations of the true scheme from cycle 0, laid out as those of nature are."""
    settings, truth = job.settings, job.settings["truth"]
    model = settings["model"]
    state = spin_up(model, means, settings["spin_up"], job.seed("spin-up", truth, replicate))
    nature = replace(
        one_scale(model, state, {}),
        observation_noise=Fixed(settings["alpha_r"]),
        **scheme,
    )
    seed = job.seed("nature", truth, "twin", replicate)
    observed = simulate(nature, settings["cycles"] + 1, seed=seed).observations
    return {
        "replicate": replicate,
        "cycle": np.arange(len(observed)),
        **site_columns("y", observed),
    }


def main(job: Job) -> None:
    truth, numbers = job.settings["truth"], named(**job.settings["noise"])
    means = job.settings["coefficients"]
    nature = parts(truth, named(mean=means) | numbers)
    twins = (observe_twin(job, r, means, nature) for r in job.settings["replicates"])
    job.write(job.output.observations, stack(twins))
    table = read_table(job.output.observations)
    scores, recovered = [], []
    for replicate in job.settings["replicates"]:
        fits = {
            name: fit_candidate(job, name, replicate, table, standard_errors=name == truth)
            for name in job.settings["candidates"]
        }
        at_truth, observations = estimation_problem(
            job.settings, table, replicate, **parts(truth, prior(job.settings) | numbers)
        )
        members, seed = fits[truth].members, fits[truth].seed
        states = assimilate(at_truth, observations, members=members, seed=seed, smooth=False)
        known = {"truth": truth, "true_loglik": states.loglik}
        scores += [known | row for row in ranking(job, replicate, fits, table)]
        which = {"candidate": truth, "replicate": replicate}
        recovered += [
            which | with_truth(row, numbers[row["name"]]) for row in estimate_rows(fits[truth])
        ]
    job.write(job.output.scores, stack(scores))
    job.write(job.output.estimates, stack(recovered))


if __name__ == "__main__":
    run(main)
