"""Every method over a grid of windows, ensembles and observation errors."""
