"""Online EM over a long window: its memory, the batch estimate, and a Q that doubles."""

from dataclasses import replace
from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.systems import coefficients, one_scale, spin_up

from enkfit import Fixed, Problem, Scalar, fit, simulate
from scaling.meter import resident_mb

BATCH_TOLERANCE = 0.1  # nats: well within Q's standard error, and each further pass is long


def twin(job: Job, halves: tuple[float, float]) -> tuple[Problem, np.ndarray]:
    """The problem and observations of section 4.1's system, with one αQ for each half."""
    settings, model = job.settings, job.settings["model"]
    forcing, errors = coefficients([settings["forcing"]]), Fixed(settings["alpha_r"])
    state = spin_up(
        model, [settings["forcing"]], settings["spin_up"], job.seed("spin-up", "online")
    )
    lengths = settings["cycles"] // 2 + 1, settings["cycles"] - settings["cycles"] // 2
    observed = []
    for half, (alpha_q, cycles) in enumerate(zip(halves, lengths, strict=True)):
        nature = replace(one_scale(model, state, forcing, alpha_q), observation_noise=errors)
        path = simulate(nature, cycles, seed=job.seed("nature", "online", half))
        state = path.states[-1]
        observed.append(path.observations)
    problem = replace(
        nature,
        initial_mean=observed[0][0],
        initial_covariance=settings["alpha_r"],
        model_noise=Scalar(settings["start"]),
    )
    return problem, np.vstack(observed)[1:]


def main(job: Job) -> None:
    settings, alpha_q, cycles = job.settings, job.settings["alpha_q"], job.settings["cycles"]
    options: dict[str, Any] = {"members": settings["members"], "seed": job.seed("filter", "online")}
    steady_twin, resident = twin(job, (alpha_q, alpha_q)), []
    # This comes first, while the process has no freed memory in which growth could hide.
    steady = fit(
        *steady_twin, method="online", progress=lambda *_: resident.append(resident_mb()), **options
    ).trace
    job.write(job.output.memory, {"cycle": steady["cycle"], "resident_mb": resident})

    changing_twin = twin(job, (alpha_q, 2 * alpha_q))
    doubling = fit(*changing_twin, method="online", horizon=settings["horizon"], **options).trace
    batch = fit(
        *steady_twin, tolerance=BATCH_TOLERANCE, standard_errors=False, progress=print, **options
    )
    print(batch.message)

    doubled = np.where(doubling["cycle"] > cycles // 2, 2 * alpha_q, alpha_q)
    blocks = [
        {"case": "steady", "cycle": steady["cycle"], "value": steady["Q"], "truth": alpha_q},
        {"case": "doubling", "cycle": doubling["cycle"], "value": doubling["Q"], "truth": doubled},
        {"case": "batch", "cycle": cycles, "value": batch.Q[0, 0], "truth": alpha_q},
    ]
    job.write(job.output.trace, stack(blocks))


if __name__ == "__main__":
    run(main)
