"""Q of a ring as fitted, and as the bootstrap corrects it, on each of some data sets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from support.job import Job, run, stack

from enkfit import fit
from scaling.ring import fit_arguments, observe_ring


def replicate_rows(job: Job, replicate: int) -> Iterator[dict[str, Any]]:
    settings, ring = job.settings, job.settings["ring"]
    size, cycles, checkpoint = (
        settings["size"],
        settings["cycles"],
        job.checkpoints / str(replicate),
    )
    identity = "corrected", size, ring["bands"][0], replicate
    arguments = fit_arguments(ring, observe_ring(ring, size, cycles, job.seed("nature", *identity)))
    seed = job.seed("filter", *identity)
    result = fit(**arguments, **settings["stopping"], seed=seed, checkpoint=checkpoint)
    corrected = result.bootstrap(settings["twins"], workers=job.threads, checkpoint=checkpoint)
    print(result.message, corrected, sep="\n", flush=True)

    which = {"size": size, "cycles": cycles, "replicate": replicate, "status": result.status}
    counts = {"twins": corrected.twins, "failed": corrected.failed}
    for band, (plain, each) in enumerate(zip(result.estimates, corrected.estimates, strict=True)):
        found = {key: np.float64(getattr(each, key)) for key in ("value", "se", "low", "high")}
        values = {"band": band, "truth": ring["bands"][band], "uncorrected": plain.value}
        yield which | values | found | counts


def main(job: Job) -> None:
    rows = (row for number in job.settings["replicates"] for row in replicate_rows(job, number))
    job.write(job.output.table, stack(rows))


if __name__ == "__main__":
    run(main)
