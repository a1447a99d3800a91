# Settings and sizes of the jobs on large states and long windows.


def recovery_settings(wildcards):
    scaling = config["scaling"]
    return settings(method=wildcards.method, ring=scaling["ring"], **scaling[wildcards.method])


def online_settings(wildcards):
    return settings(
        model=model_settings(),
        spin_up=config["nature"]["spin_up"],
        start=config["noise"]["start"],
        **config["nature"]["additive"],
        **pick(config["filter"], "members", "alpha_r"),
        **config["scaling"]["online"],
    )


def ring_work(size, cycles, passes):
    members = config["scaling"]["ring"]["members"]
    return {"variables": size, "cycles": cycles, "members": members, "passes": passes}


def recovery_work(wildcards):
    fit = config["scaling"][wildcards.method]
    # A localized pass costs several times more for each value than a global one.
    return ring_work(fit["size"], fit["cycles"], 5 * fit["max_passes"])


def cost_work(wildcards):
    cost = config["scaling"]["cost"]
    return ring_work(cost["size"], 10 * cost["cycles"], 15 * cost["passes"])


def online_work(wildcards):
    return config["filter"] | {"cycles": config["scaling"]["online"]["cycles"], "passes": 20}
