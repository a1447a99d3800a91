# Paths and settings of the checks on enkfit's own methods.


def searched_data(pattern, system):
    """NATURE or OBSERVATIONS of the replicates on which the searches race."""
    count = config["accuracy"]["searches"]["replicates"]
    return standard_data(pattern, system, replicates=f"0-{count-1}")


def interval_files(pattern):
    intervals = config["accuracy"]["intervals"]
    return expand(
        pattern, replicates=batches(intervals["replicates"], intervals["replicates_per_job"])
    )


def accuracy_settings(**more):
    return settings(model=model_settings(), members=config["filter"]["members"], **more)


def search_settings(wildcards):
    accuracy, experiment = config["accuracy"], wildcards.experiment
    if experiment == "parameters":
        own = pick(accuracy["searches"], "plain_iterations")
    else:
        own = pick(accuracy, "gradient", "nr") | pick(accuracy["searches"], "far")
    if experiment == "noise":
        own |= pick(config["nature"]["additive"], "alpha_q")
    return accuracy_settings(experiment=experiment, guess=first_guess(experiment, "em"), **own)


def interval_work(wildcards):
    # Three searches, and two passes for each of the 3 N variances that get an error bar.
    passes = 3 * config["accuracy"]["gradient"]["max_passes"] + 6 * config["nature"]["size"]
    return filter_work(wildcards, passes)


def search_work(wildcards):
    accuracy = config["accuracy"]
    passes = accuracy["searches"]["replicates"] * accuracy["nr"]["max_passes"]
    return config["filter"] | {"passes": passes}
