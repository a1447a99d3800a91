"""What the plans of all stages share."""

import json
import math
from collections.abc import Mapping
from typing import Any

from planning.paths import unbatch
from planning.resources import Wildcards, Work

Settings = dict[str, Any]

COEFFICIENTS = 3  # a0, a1 and a2 of the paper's quadratic, which augment the state


def pick(section: Mapping[str, Any], *keys: str) -> Settings:
    return {key: section[key] for key in keys}


def most_terms(library: Mapping[str, int]) -> int:
    """Of a closure with this radius and these degrees."""
    sites, degree = 2 * library["radius"] + 1, library["degree"]
    return math.comb(sites + degree, degree) + max(0, library["own_degree"] - degree)


class Plan:
    """Reads a checked config. A rule may give a method of the wildcards as an input or a param."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config = config

    def settings(self, /, **values: Any) -> Settings:
        """A job's slice of the config, with the master seed, as its one param.

        Plain and key-sorted, because that is the only form whose changes Snakemake sees exactly.
        """
        return json.loads(json.dumps({"seed": self.config["seed"], **values}, sort_keys=True))

    def model_settings(self) -> Settings:
        """What the filter's model shares with nature."""
        return pick(self.config["nature"], "size", "dt", "interval")

    def truth_settings(self, system: str) -> Settings:
        nature = self.config["nature"]
        return {"system": system, "spin_up": nature["spin_up"], **nature[system]}

    def standard_data(self, pattern: str, system: str, **changes: Any) -> str:
        """NATURE or OBSERVATIONS at the settings in `filter`, with {replicates} left open."""
        values = {**self.config["filter"], "system": system, "replicates": "{replicates}"}
        return pattern.format(**values | changes)

    def filter_work(self, wildcards: Wildcards, passes: int) -> Work:
        """The size of a job that spends `passes` on each replicate; wildcards override `filter`."""
        return {
            "cycles": wildcards.get("cycles", self.config["filter"]["cycles"]),
            "members": wildcards.get("members", self.config["filter"]["members"]),
            "variables": self.config["nature"]["size"] + COEFFICIENTS,
            "passes": passes * len(unbatch(wildcards["replicates"])),
        }
