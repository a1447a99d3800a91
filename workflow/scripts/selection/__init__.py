"""Choosing among parameterizations of the subgrid term."""
