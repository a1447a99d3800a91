"""Running chunks of members side by side, with the results of running them together."""
