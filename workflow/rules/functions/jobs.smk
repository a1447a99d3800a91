# The parts that every rule is made of.

import json


def settings(**values):
    """A job's slice of the config, with the master seed, as its one param.

    Plain and key-sorted, because that is the only form whose changes Snakemake sees exactly.
    """
    return json.loads(json.dumps({"seed": config["seed"], **values}, sort_keys=True))


def pick(section, *keys):
    return {key: section[key] for key in keys}


def batches(count, size, first=0):
    """Wildcard values that cover first..count-1, `size` at a time: "0-4", "5-9", ..."""
    return [f"{low}-{min(low + size, count) - 1}" for low in range(first, count, size)]


def unbatch(batch):
    """The numbers in a batch: "5-7" is [5, 6, 7]."""
    low, high = map(int, batch.split("-"))
    return list(range(low, high + 1))


def figure_files(name, category):
    """Outputs `png` and `pdf`. The report shows the first, captioned by workflow/report/`name`.rst."""
    return {
        "png": report(
            f"results/figures/{name}.png",
            caption=str(WORKFLOW / "report" / f"{name}.rst"),
            category=category,
            labels={"figure": name},
        ),
        "pdf": f"results/figures/{name}.pdf",
    }
