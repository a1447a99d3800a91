"""How the bias of a localized Q depends on the members and on the half-width."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from support.job import Job, run, stack

from enkfit import fit
from scaling.ring import fit_arguments, observe_ring


def fits(job: Job) -> Iterator[dict[str, Any]]:
    settings, ring = job.settings, job.settings["ring"]
    observed = observe_ring(
        ring, settings["size"], settings["cycles"], job.seed("nature", "tapers")
    )
    for members, half_width in product(settings["members"], settings["half_widths"]):
        which = {"members": members, "half_width": half_width}
        arguments = fit_arguments(ring | which, observed)
        result = fit(**arguments, **settings["stopping"], seed=job.seed("filter", "tapers"))
        found = {"status": result.status, "loglik": result.loglik, "value": result.Q[0, 0]}
        yield which | found | {"truth": ring["bands"][0]}


def main(job: Job) -> None:
    job.write(job.output.table, stack(fits(job)))


if __name__ == "__main__":
    run(main)
