# Paths and settings of the synthetic data, which any stage may ask for.

NATURE = "results/nature/{system}/K{cycles}_r{replicates}.parquet"
OBSERVATIONS = "results/observations/{system}/K{cycles}_R{alpha_r}_r{replicates}.parquet"


def model_settings():
    """What the filter's model shares with nature."""
    return pick(config["nature"], "size", "dt", "interval")


def truth_settings(system):
    nature = config["nature"]
    return {"system": system, "spin_up": nature["spin_up"], **nature[system]}


def nature_settings(wildcards):
    return settings(
        model=model_settings(),
        truth=truth_settings(wildcards.system),
        cycles=int(wildcards.cycles),
        replicates=unbatch(wildcards.replicates),
    )


def nature_work(wildcards):
    nature = config["nature"]
    return {
        "cycles": int(wildcards.cycles) + nature["spin_up"],
        "variables": nature["size"] * (1 + nature[wildcards.system].get("fast", 0)),
        "passes": len(unbatch(wildcards.replicates)),
    }
