"""The three-box energy balance model on CMIP6 runs."""
