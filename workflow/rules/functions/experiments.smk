# Paths and settings of the paper's experiments. Replicate 0 is the one that the figures show.

SYSTEM_OF = {"noise": "additive", "parameters": "walk", "identification": "two_scale"}
SHOWN = "0-0"

FIT = "{experiment}/{method}/K{cycles}_Ne{members}_r{replicates}_s{starts}"
TRACE = f"results/estimates/{FIT}.parquet"
INITIAL = f"results/estimates/{FIT}.initial.parquet"
SUMMARY = "results/summaries/{experiment}_r{replicates}.parquet"
LIKELIHOOD = "results/likelihood/r{replicates}.parquet"
SENSITIVITY = "results/sensitivity/r{replicates}.parquet"
CLIMATE = "results/climate/{scheme}.parquet"
CLIMATE_SCHEMES = ["truth", "deterministic", "em", "nr", "walk"]


def standard_data(pattern, system, **changes):
    """NATURE or OBSERVATIONS at the settings in `filter`, with {replicates} left open."""
    values = {**config["filter"], "system": system, "replicates": "{replicates}", **changes}
    return pattern.format(**values)


def fit_files(pattern, experiment, replicates):
    """TRACE or INITIAL of every fit in one experiment."""
    cycles, members = config["filter"]["cycles"], config["filter"]["members"]
    sizes, starts = {"em": {(cycles, members)}, "nr": {(cycles, members)}}, ["0-0"]
    if experiment == "noise":
        windows = {(window, members) for window in config["noise"]["windows"]}
        sizes = {"em": windows | {(cycles, config["noise"]["large_ensemble"])}, "nr": windows}
    if experiment == "identification" and replicates == SHOWN:
        starts = batches(config[experiment]["starts"], config[experiment]["starts_per_job"])
    fixed = {"experiment": experiment, "replicates": replicates}
    return [
        pattern.format(method=method, cycles=cycles, members=members, starts=batch, **fixed)
        for method in sizes
        for cycles, members in sorted(sizes[method])
        for batch in starts
    ]


def fit_observations(wildcards):
    system = SYSTEM_OF[wildcards.experiment]
    return standard_data(OBSERVATIONS, system, **pick(wildcards, "cycles", "replicates"))


def first_guess(experiment, method):
    section = config[experiment]
    if experiment == "noise":
        return pick(section, "start") | pick(config["nature"]["additive"], "forcing")
    guess = pick(section, "prior_mean", "prior_sd", "start_walks")
    if method == "nr":
        guess["scaling"] = section["scaling"]
    if experiment == "parameters":
        guess["walk_per"] = config["nature"]["walk"]["walk_per"]
        if method == "em":
            guess["start_q"] = section["start_q"]
    return guess


def fit_settings(wildcards):
    return settings(
        **pick(wildcards, "experiment", "method"),
        model=model_settings(),
        alpha_r=config["filter"]["alpha_r"],
        cycles=int(wildcards.cycles),
        members=int(wildcards.members),
        starts=unbatch(wildcards.starts),
        guess=first_guess(wildcards.experiment, wildcards.method),
        stopping=config[wildcards.experiment][wildcards.method],
    )


def filter_work(wildcards, passes):
    """The size of a job that spends `passes` on each replicate; wildcards override `filter`."""
    return {
        "cycles": wildcards.get("cycles", config["filter"]["cycles"]),
        "members": wildcards.get("members", config["filter"]["members"]),
        "variables": config["nature"]["size"] + 3,
        "passes": passes * len(unbatch(wildcards.replicates)),
    }


def fit_work(wildcards):
    passes = config[wildcards.experiment][wildcards.method]["max_passes"]
    return filter_work(wildcards, passes * len(unbatch(wildcards.starts)))


def likelihood_work(wildcards):
    grids = config["likelihood"]
    curves = len(grids["true_alpha_r"]) * grids["curve"]["points"]
    surface = grids["surface_q"]["points"] * grids["surface_r"]["points"]
    return filter_work(wildcards, curves + surface)


def sensitivity_work(wildcards):
    return filter_work(wildcards, 2 * config["sensitivity"]["walk"]["points"])


def climate_work(wildcards):
    nature = config["nature"]
    return {
        "cycles": config["climate"]["cycles"],
        "variables": nature["size"] + 3,
        "passes": 1 if "scheme" in wildcards.keys() else nature["two_scale"]["fast"],
    }


def climate_settings(wildcards):
    keys = ["cycles", "limit"] if wildcards.scheme == "walk" else ["cycles"]
    return settings(
        model=model_settings(),
        scheme=wildcards.scheme,
        spin_up=config["nature"]["spin_up"],
        **pick(config["climate"], *keys),
    )


def all_replicates(pattern, key, **wildcards):
    """The file behind a figure, and that of the further replicates in scorecard.replicates.`key`."""
    count = config["scorecard"]["replicates"][key]
    return expand(pattern, replicates=[SHOWN, *batches(count, count, first=1)], **wildcards)
