"""True trajectories from cycle 0 to cycle K, one for each replicate."""

from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.series import site_columns
from support.systems import coefficients, one_scale, spin_up, two_scale_run
from support.units import per_cycle

from enkfit import simulate


def one_scale_nature(job: Job, replicate: int) -> dict[str, Any]:
    model, truth = job.settings["model"], job.settings["truth"]
    if truth["system"] == "additive":
        means, alpha_q = [truth["forcing"]], truth["alpha_q"]
        parameters = coefficients(means)
    else:
        means, alpha_q = truth["coefficients"], 0.0
        walks = np.multiply(truth["walks"], per_cycle(truth["walk_per"], model["interval"]))
        parameters = coefficients(means, walk=walks)

    state = spin_up(model, means, truth["spin_up"], job.seed("spin-up", truth["system"], replicate))
    path = simulate(
        one_scale(model, state, parameters, alpha_q),
        job.settings["cycles"],
        seed=job.seed("nature", truth["system"], replicate),
    )
    columns = site_columns("x", np.vstack([state, path.states]))
    if truth["system"] == "walk":
        for name, mean in zip(parameters, means, strict=True):
            columns[name] = np.append(mean, path.parameters[name])
    return columns


def two_scale_nature(job: Job, replicate: int) -> dict[str, Any]:
    slow, subgrid = two_scale_run(
        job.settings["model"],
        job.settings["truth"],
        job.settings["cycles"] + 1,
        job.seed("nature", "two_scale", replicate),
    )
    return site_columns("x", slow) | site_columns("subgrid", subgrid)


def main(job: Job) -> None:
    two_scale = job.settings["truth"]["system"] == "two_scale"
    trajectory = two_scale_nature if two_scale else one_scale_nature
    cycle = np.arange(job.settings["cycles"] + 1)
    runs = (
        {"replicate": replicate, "cycle": cycle, **trajectory(job, replicate)}
        for replicate in job.settings["replicates"]
    )
    job.write(job.output.table, stack(runs))


if __name__ == "__main__":
    run(main)
