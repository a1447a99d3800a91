"""A user's plan, as docs/guides/extending.md describes one."""

from collections.abc import Mapping
from typing import Any

from planning.plan import Plan


class Spread(Plan):
    def study_settings(self, wildcards: Mapping[str, str]) -> dict[str, Any]:
        return self.settings(members=int(wildcards["members"]), **self.config["spread"])
