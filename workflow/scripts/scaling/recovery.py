"""A banded Q from far fewer members than variables, and what that fit costs."""

from support.job import Job, run, stack

from enkfit import fit
from scaling.meter import meter
from scaling.ring import fit_arguments, observe_ring


def main(job: Job) -> None:
    settings, ring = job.settings, job.settings["ring"]
    size, cycles = settings["size"], settings["cycles"]
    observed = observe_ring(ring, size, cycles, job.seed("nature", "ring", size))
    # No checkpoint: a resumed fit would report only part of its time.
    with meter() as cost:
        result = fit(
            **fit_arguments(ring, observed),
            seed=job.seed("filter", "ring", size),
            progress=print,
            **{key: settings[key] for key in ("method", "max_passes", "tolerance")},
        )
    print(result.message, *result.notes, sep="\n")

    which = {"method": settings["method"], "size": size, "cycles": cycles}
    passes = which | {"status": result.status} | {k: result.trace[k] for k in ("pass", "loglik")}
    bands = (
        passes | {"band": band, "value": result.trace[f"Q[band {band}]"], "truth": truth}
        for band, truth in enumerate(ring["bands"])
    )
    job.write(job.output.trace, stack(bands))
    job.write(job.output.timing, stack([which | {"threads": job.threads} | cost]))


if __name__ == "__main__":
    run(main)
