"""The three coefficients of section 4.2 on a large ring, where all sites share them.

The filter starts from the first guesses of figure 6. A scalar Q, truly zero, takes up its error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.systems import coefficients, one_scale, spin_up
from support.units import per_cycle

from enkfit import Fixed, Localization, Scalar, fit, simulate


def tracks(job: Job, case: str) -> Iterator[dict[str, Any]]:
    settings = job.settings
    ring, truth, guess = settings["ring"], settings["truth"], settings["guess"]
    model, errors = ring | {"size": settings["size"]}, Fixed(ring["alpha_r"])
    means, unit = truth["coefficients"], per_cycle(truth["walk_per"], ring["interval"])

    def walks(sizes: list[float]) -> dict[str, np.ndarray]:
        return {"walk": unit * np.array(sizes)} if case == "walking" else {}

    state = spin_up(model, means, ring["spin_up"], job.seed("spin-up", "coefficients"))
    nature = one_scale(model, state, coefficients(means, **walks(truth["walks"])))
    nature = replace(nature, observation_noise=errors)
    path = simulate(nature, settings["cycles"] + 1, seed=job.seed("nature", "coefficients", case))

    unknown = coefficients(guess["prior_mean"], sd=guess["prior_sd"], **walks(guess["start_walks"]))
    problem = replace(
        one_scale(model, path.observations[0], unknown),
        initial_covariance=ring["alpha_r"],
        model_noise=Scalar(guess["start_q"]),
        observation_noise=errors,
    )
    result = fit(
        problem,
        path.observations[1:],
        members=ring["members"],
        localization=Localization(half_width=ring["half_width"]),
        seed=job.seed("filter", "coefficients", case),
        standard_errors=False,
        checkpoint=job.checkpoints / case,
        **settings["stopping"],
    )
    print(result, flush=True)
    states = result.assimilate()
    assert states.smoothed
    for name, parameter in nature.parameters.items():
        column = states.names.index(name)
        yield {
            "case": case,
            "name": name,
            "status": result.status,
            "cycle": 1 + np.arange(settings["cycles"]),
            "truth": path.parameters[name][1:],
            "mean": states.smoothed.mean[:, column],
            "sd": states.smoothed.sd[:, column],
            "true_walk": parameter.walk or 0.0,
            "walk": result.parameters[name].walk or 0.0,
        }


def main(job: Job) -> None:
    blocks = (block for case in ("walking", "constant") for block in tracks(job, case))
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
