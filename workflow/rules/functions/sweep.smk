# A sweep's job is one method in one cell, for a batch of replicates.

SWEEP_CELL = "{method}/K{cycles}_Ne{members}_R{alpha_r}_r{replicates}"


def sweep_files(pattern):
    sweep = config["sweep"]
    return expand(
        pattern,
        method=sweep["methods"],
        replicates=batches(sweep["replicates"], sweep["replicates_per_job"]),
        **pick(sweep, "cycles", "members", "alpha_r"),
    )


def sweep_settings(wildcards):
    # None of the lists is here, so that a longer list leaves the finished cells alone.
    return settings(
        model=model_settings(),
        alpha_q=config["nature"]["additive"]["alpha_q"],
        forcing=config["nature"]["additive"]["forcing"],
        method=wildcards.method,
        cycles=int(wildcards.cycles),
        members=int(wildcards.members),
        alpha_r=float(wildcards.alpha_r),
        options=config["sweep"][wildcards.method],
        **pick(config["sweep"], "structure", "start"),
    )


def sweep_work(wildcards):
    return filter_work(wildcards, config["sweep"][wildcards.method]["max_passes"])
