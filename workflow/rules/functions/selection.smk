# Paths and settings of model selection. A job on two-scale nature is one replicate.

SELECTION_PART = "results/selection/parts/{part}_r{{replicate}}.parquet"
TWIN_PART = "results/selection/parts/{part}_{{truth}}_r{{replicates}}.parquet"


def selection_data(pattern):
    """NATURE or OBSERVATIONS over the fitted and the held-out window, for every replicate."""
    selection = config["selection"]
    return standard_data(
        pattern,
        "two_scale",
        cycles=config["filter"]["cycles"] + selection["heldout"],
        replicates=f"0-{selection['replicates']-1}",
    )


def selection_files(pattern):
    return expand(pattern, replicate=range(config["selection"]["replicates"]))


def twin_files(pattern):
    twins = config["selection"]["twins"]
    replicates = batches(twins["replicates"], twins["replicates_per_job"])
    return expand(pattern, truth=twins["truths"], replicates=replicates)


def contest_settings(**more):
    keys = "candidates", "prior_mean", "prior_sd", "start", "stopping"
    shared = config["filter"] | pick(config["selection"], *keys)
    return settings(model=model_settings(), **shared, **more)


def twin_settings(wildcards):
    selection, truth = config["selection"], wildcards.truth
    if truth not in selection["candidates"]:
        raise WorkflowError(
            f"selection.twins.truths has {truth}, which selection.candidates lacks. "
            "Add it there, or drop it here."
        )
    return contest_settings(
        truth=truth,
        noise=selection["twins"]["noise"][truth],
        coefficients=selection["twins"]["coefficients"],
        spin_up=config["nature"]["spin_up"],
        replicates=unbatch(wildcards.replicates),
    )


def free_run_settings(wildcards):
    return settings(
        model=model_settings(),
        replicate=int(wildcards.replicate),
        spin_up=config["nature"]["spin_up"],
        autocorrelation=config["selection"]["autocorrelation"],
        **pick(config["climate"], "cycles", "limit"),
    )


def weather_settings(wildcards):
    selection = config["selection"]
    if selection["forecasts"]["leads"] > selection["heldout"]:
        raise WorkflowError(
            "selection.forecasts.leads reaches past the held-out window. "
            "Lower it, or raise selection.heldout."
        )
    return settings(
        model=model_settings(),
        replicate=int(wildcards.replicate),
        **pick(config["filter"], "cycles", "members"),
        **pick(selection, "prior_mean", "prior_sd"),
        **pick(config["climate"], "limit"),
        **selection["forecasts"],
    )


def contest_work(wildcards):
    selection = config["selection"]
    fits = len(selection["candidates"]) * len(unbatch(wildcards.get("replicates", "0-0")))
    return {
        "cycles": config["filter"]["cycles"] + selection["heldout"],
        "members": config["filter"]["members"],
        "variables": 2 * config["nature"]["size"] + 3,
        "passes": fits * selection["stopping"]["max_passes"] // 10,
    }


def free_run_work(wildcards):
    return {
        "cycles": config["climate"]["cycles"],
        "variables": 2 * config["nature"]["size"] + 3,
        "passes": len(config["selection"]["candidates"]) + 1,
    }
