"""Every pass of the searches that are compared with each other, all with exact sampling."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from support.fitting import resumable_fit
from support.job import Job, run, stack
from support.paper import IDENTIFIED_WALKS
from support.problems import estimation_problem
from support.q_errors import q_errors, state_q
from support.series import replicates_in
from support.systems import coefficients
from support.units import per_cycle

from enkfit import Diverged, Full
from enkfit.io.tables import read_table

# A method's name, its start, the parts of its Problem, and its options.
Searches = Iterator[tuple[str, str, dict[str, Any], dict[str, Any]]]


def against_newuoa(settings: dict[str, Any], starts: dict[str, dict[str, Any]]) -> Searches:
    yield "nr", "usual", starts["usual"], {"method": "nr", **settings["nr"]}
    for start, parts in starts.items():
        yield "gradient", start, parts, settings["gradient"]


def noise(settings: dict[str, Any]) -> Searches:
    """Section 4.1. The far starts are multiples of the true Q."""
    guess, truth, far = settings["guess"], settings["alpha_q"], settings["far"]
    forcing = coefficients([guess["forcing"]])
    sizes = {"usual": guess["start"], "small": truth / far, "large": truth * far}
    starts = {key: {"parameters": forcing, "model_noise": Full(q)} for key, q in sizes.items()}
    yield from against_newuoa(settings, starts)
    yield "accelerated", "usual", starts["usual"], {"method": "em", **settings["gradient"]}


def parameters(settings: dict[str, Any]) -> Searches:
    """Section 4.2, from the first guess of figure 6."""
    guess = settings["guess"]
    unit = per_cycle(guess["walk_per"], settings["model"]["interval"])
    walks = np.multiply(guess["start_walks"], unit)
    parts = {
        "parameters": coefficients(guess["prior_mean"], sd=guess["prior_sd"], walk=walks),
        "model_noise": Full(guess["start_q"], with_walks=True),
    }
    options = {"method": "em", "max_passes": settings["plain_iterations"], "tolerance": 0}
    yield "plain", "usual", parts, options | {"accelerate": False}
    yield "accelerated", "usual", parts, options


def identification(settings: dict[str, Any]) -> Searches:
    """Section 4.3, from the middle of figure 7's starts, and from multiples of the paper's σ."""
    guess, far, paper = settings["guess"], settings["far"], np.array(IDENTIFIED_WALKS["nr"])
    means, usual = (np.mean([*guess[k].values()], axis=0) for k in ("prior_mean", "start_walks"))
    walks = {"usual": usual, "small": paper / far, "large": paper * far}
    starts = {
        key: {"parameters": coefficients(means, sd=guess["prior_sd"], walk=walk)}
        for key, walk in walks.items()
    }
    yield from against_newuoa(settings, starts)


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    experiment, blocks = settings["experiment"], []
    searches = {"noise": noise, "parameters": parameters, "identification": identification}
    for replicate in replicates_in(table):
        for method, start, parts, options in searches[experiment](settings):
            block: dict[str, Any] = {"experiment": experiment, "method": method, "start": start}
            block |= {"replicate": replicate, "status": "diverged", "pass": 1, "runs": np.inf}
            block |= {"loglik": -np.inf, **q_errors(np.full((2, 2), np.nan), 0.0)}
            try:
                fit = resumable_fit(
                    job,
                    f"{method}_{start}_r{replicate}",
                    *estimation_problem(settings, table, replicate, **parts),
                    members=settings["members"],
                    seed=job.seed("filter", "accuracy", replicate),
                    standard_errors=method == "gradient",  # whose runs are counted with them
                    **options,
                )
            except Diverged as error:
                print(f"{method} from the {start} start, replicate {replicate}: {error}")
            else:
                block |= {"status": fit.status, "runs": float(fit.model_runs)}
                block |= {k: fit.trace[k] for k in ("pass", "loglik")}
                if experiment == "noise":
                    q = state_q(fit.trace, settings["model"]["size"])
                    block |= q_errors(q, settings["alpha_q"])
            blocks.append(block)
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
