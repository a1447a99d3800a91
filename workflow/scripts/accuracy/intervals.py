"""Section 4.1 by the default method: estimates and their 95% intervals, beside the truth."""

from itertools import product

from support.estimates import estimate_rows, with_truth
from support.fitting import resumable_fit
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.q_errors import q_errors
from support.series import replicates_in
from support.systems import coefficients

from accuracy.bound import frobenius_bound
from enkfit import Diagonal, Full
from enkfit.io.tables import read_table


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    start, truths = settings["start"], {"Q": settings["alpha_q"], "R": table.settings["alpha_r"]}
    cases: dict[str, dict[str, Full | Diagonal]] = {
        "full": {"model_noise": Full(start)},
        "diagonal": {"model_noise": Diagonal(start)},
        # R starts off by the same factor as Q.
        "joint": {
            "model_noise": Diagonal(start),
            "observation_noise": Diagonal(truths["R"] * start / truths["Q"]),
        },
    }
    forcing, rows = coefficients([settings["forcing"]]), []
    for replicate, (case, noises) in product(replicates_in(table), cases.items()):
        fit = resumable_fit(
            job,
            f"{case}_r{replicate}",
            *estimation_problem(settings, table, replicate, parameters=forcing, **noises),
            members=settings["members"],
            seed=job.seed("filter", "accuracy", replicate),
            **settings["gradient"],
        )
        variances = {f"{m}[{i},{i}]": m for m in truths for i in range(settings["model"]["size"])}
        which = {"case": case, "replicate": replicate, "status": fit.status}
        which["frobenius"] = float(q_errors(fit.Q, truths["Q"])["frobenius"])
        which["frobenius_bound"] = frobenius_bound(fit)
        rows += [
            which | with_truth(row, truths[variances[row["name"]]])
            for row in estimate_rows(fit)
            if row["name"] in variances
        ]
    job.write(job.output.table, stack(rows))


if __name__ == "__main__":
    run(main)
