"""The paper quotes a random walk's σ without saying over what time. enkfit's is per cycle."""

import math


def per_cycle(walk_per: str, interval: float) -> float:
    """The factor that turns a σ quoted per `walk_per` ("time" or "cycle") into one per cycle."""
    return math.sqrt(interval) if walk_per == "time" else 1.0
