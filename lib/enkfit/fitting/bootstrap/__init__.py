"""The parametric bootstrap: twins of a record, their fits, and the correction that follows."""

from enkfit.fitting.bootstrap.rounds import Bootstrap, bootstrap

__all__ = ["Bootstrap", "bootstrap"]
