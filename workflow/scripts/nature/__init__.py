"""Synthetic data: true trajectories, and observations of them."""
