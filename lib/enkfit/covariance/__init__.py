"""The structures that Q and R may be given, and the factors that map free numbers to them."""

from enkfit.covariance.structures import Structure

__all__ = ["Structure"]
