"""The density of X and the parameterized subgrid term in a long run of an identified model."""

import numpy as np
from support.density import count_bins
from support.job import Job, run, stack
from support.optimum import optimum
from support.systems import coefficients, one_scale, spin_up

from enkfit import simulate
from enkfit.io.tables import read_table


def main(job: Job) -> None:
    settings, summary = job.settings, read_table(job.input.summary)
    model, scheme = settings["model"], settings["scheme"]
    method = "nr" if scheme == "nr" else "em"
    means, walks = optimum(summary, method, "mean"), optimum(summary, method, "walk")

    limits = None
    if scheme == "deterministic":
        parameters = coefficients(means)
    elif scheme == "walk":
        parameters = coefficients(means, walk=walks)
        reach = settings["limit"] * walks
        limits = dict(zip(parameters, zip(means - reach, means + reach, strict=True), strict=True))
    else:  # redrawn each cycle
        parameters = coefficients(means, amplitude=walks, memory=np.zeros_like(walks))

    state = spin_up(model, means, settings["spin_up"], job.seed("climate", "spin-up"))
    problem = one_scale(model, state, parameters)
    path = simulate(problem, settings["cycles"], seed=job.seed("climate", scheme), limits=limits)
    subgrid = np.zeros_like(path.states)
    for power, name in enumerate(parameters):
        subgrid += path.parameters[name][:, None] * path.states**power
    job.write(job.output.table, stack(count_bins(path.states, subgrid)))


if __name__ == "__main__":
    run(main)
